"""A setting's circuit: the mask layer, Givens networks and Γ."""
