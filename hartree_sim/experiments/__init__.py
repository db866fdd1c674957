"""What a user runs: simulate, validate, scan, fit and predict."""
