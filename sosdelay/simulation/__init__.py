"""Trajectories, in floating point."""
