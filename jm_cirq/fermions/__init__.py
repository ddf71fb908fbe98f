"""Majorana monomials, Hamiltonians and states."""
