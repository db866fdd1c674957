"""Independent routes, checked against one another."""
