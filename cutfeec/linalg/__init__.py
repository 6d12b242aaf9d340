"""Solvers that see only the matrices of a complex."""
