"""IRDAV inside the daily step's loop, for sweeps and calibrations. Property tests hold it equal to a replay."""
