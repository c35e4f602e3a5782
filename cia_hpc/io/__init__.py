"""Readers of tables, model files and trajectories."""
