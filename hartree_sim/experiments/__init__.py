"""Ensembles, validation, scans and fits. They return DataFrames."""
