"""Finite element spaces of differential forms, with their derivatives and ghost products."""
