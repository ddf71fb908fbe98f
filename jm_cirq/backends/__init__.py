"""Talks to samplers and processors."""
