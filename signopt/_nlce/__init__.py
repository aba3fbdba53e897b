"""Numerical linked-cluster expansions of a job's infinite lattice."""
