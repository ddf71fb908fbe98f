"""The jm-cirq command."""
