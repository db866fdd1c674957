"""The kinds of model. Each has one main file, which answers ``interface.py``."""
