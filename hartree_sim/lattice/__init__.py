"""Crystals, supercells, structures, Coulomb sums and periodic convolutions."""
