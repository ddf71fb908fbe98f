"""The exact effect of noise on each estimate."""
