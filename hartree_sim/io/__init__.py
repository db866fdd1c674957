"""Run files, stored runs, tables, structures, and DFT and Wannier90 readers."""
