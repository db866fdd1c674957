"""A driver for the plane waves of GPAW: from a formula or a structure to converged charges.

Lengths are in Å and energies in eV. GPAW and baderkit are imported only where they are called, so
the plans and the data can be tested without them. docs/how-to/run-dft.md says how to use it.
"""
