"""Numba functions on plain arrays. Callers validate and allocate; kernels fill ``out``."""
