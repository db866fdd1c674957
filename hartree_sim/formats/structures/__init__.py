"""Structure files, a module for each format. ``reading.py`` lists them."""
