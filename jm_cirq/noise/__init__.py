"""Noise models and the exact dampings they cause."""
