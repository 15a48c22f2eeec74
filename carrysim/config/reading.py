"""Options that settle what an ambiguous file means."""

from carrysim.config.model import Model


class ReadOptions(Model):
    """Keys of `[data]` in a settings file."""
