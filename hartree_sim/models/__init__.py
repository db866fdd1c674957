"""The kinds of model. Each is one file that answers ``interface.py``."""
