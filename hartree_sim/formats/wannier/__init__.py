"""Wannier90's tight-binding output."""
