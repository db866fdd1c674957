"""Wannier90's tight-binding output. ``hamiltonian.py`` puts its several files together."""
