"""Per-atom charges from DFT programs, a module for each format. ``reading.py`` chooses."""
