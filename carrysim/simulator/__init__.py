"""The daily step, and the replay and paper trading that call it."""
