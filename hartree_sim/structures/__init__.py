"""Explicit atoms anywhere: their boundaries, their pairs, and any lattice that they fill."""
