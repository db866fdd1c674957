"""Structure files, a module for each format. ``table.py`` lists them."""
