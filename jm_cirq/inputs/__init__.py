"""File readers, and the built-in molecules and models."""
