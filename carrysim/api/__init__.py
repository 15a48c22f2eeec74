"""The functions of the Python API, a module for each command. `carrysim` re-exports them."""

from carrysim.api.replaying import load_run, replay, run_replay

__all__ = ["load_run", "replay", "run_replay"]
