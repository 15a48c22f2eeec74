"""Statistics, significance tests and the report."""
