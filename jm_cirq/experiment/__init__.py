"""The front door, which joins the steps from Hamiltonian to estimate."""
