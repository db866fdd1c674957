"""Fit the table of elements to the training cells of data/metals, and measure its errors.

docs/theory/table-of-elements.md has the method. Energies are in units of e²/S.
"""
