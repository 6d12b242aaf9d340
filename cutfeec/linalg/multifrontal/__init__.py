"""A sparse L D L' factorisation that works on dense fronts, and so at the speed of BLAS."""
