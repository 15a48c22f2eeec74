"""Replay a grid of settings on local cores or a Dask cluster."""
