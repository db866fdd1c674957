"""Bader charges as flows along bonds. docs/theory/bader-charges.md has the equation numbers."""
