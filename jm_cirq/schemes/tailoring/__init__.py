"""Settings whose angles are optimised for one Hamiltonian."""
