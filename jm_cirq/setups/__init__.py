"""A Hamiltonian, a preparation, a scheme and a device, put together."""
