"""Ways to solve a batch of configurations, behind one interface."""
