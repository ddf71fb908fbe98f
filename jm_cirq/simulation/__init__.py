"""The fast samplers, and collection through any Cirq sampler."""
