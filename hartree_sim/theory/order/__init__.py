"""Short-range order: what can be asked for, its structure factor, and the closed forms."""
