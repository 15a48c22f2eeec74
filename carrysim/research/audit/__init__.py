"""Rerun a strategy under changes that must not move an honest decision, and report the first that moves."""
