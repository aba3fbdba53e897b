"""Exact diagonalization."""
