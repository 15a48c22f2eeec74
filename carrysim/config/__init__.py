"""Settings, presets, currency conventions and the error types."""
