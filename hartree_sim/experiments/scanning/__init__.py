"""Statistics over a grid of parameters."""
