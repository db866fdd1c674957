"""Ideal crystals: their supercells, their geometry, and periodic convolutions."""
