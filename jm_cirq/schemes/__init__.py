"""Measurement settings and the schemes made of them."""
