"""The daily step, and the replay that calls it."""
