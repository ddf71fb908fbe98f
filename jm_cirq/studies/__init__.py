"""Grids of experiments, and their reports."""
