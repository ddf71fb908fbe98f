"""Estimates and density matrices from a record. Nothing here runs a circuit."""
