"""Draws shots from a state that it is handed, with or without noise."""
