"""Coulomb operators behind one interface."""
