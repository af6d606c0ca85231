"""Krylov methods, preconditioners, and the Poisson and Stokes solves built on them."""

from ._steady import PoissonSolution, StokesSolution, solve_poisson, solve_stokes

__all__ = ["PoissonSolution", "StokesSolution", "solve_poisson", "solve_stokes"]
