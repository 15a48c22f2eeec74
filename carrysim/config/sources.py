"""Settings of the live sources."""

from carrysim.config.model import Model


class SourceSettings(Model):
    """`[sources]` in a settings file."""
