"""What the drivers for MuST and for GPAW share: cells, data sets, the campaign and its commands.

Cells enter and leave as `ase.Atoms`, in Å and eV.
"""
