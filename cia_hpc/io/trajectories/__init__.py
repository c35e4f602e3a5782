"""Streaming readers of trajectories, and the writer of AMBER netCDF."""
