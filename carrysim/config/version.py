"""The version that the package reports and each run records."""

VERSION = "0.1.0"
