"""A driver for the LSMS method of MuST: from a formula or a structure to converged charges.

Inside this package energies are in Ry and lengths in bohr, as in MuST. Cells enter and leave as
`ase.Atoms`, in Å and eV. docs/how-to/run-dft.md says how to use it.
"""
