"""Figures drawn from tables. No physics."""
