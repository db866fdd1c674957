"""Ensembles of explicit supercells, in memory or streamed to a folder."""
