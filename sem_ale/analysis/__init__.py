"""Steady states, their modes and their branches, from the residual and its Jacobian."""
