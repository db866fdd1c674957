"""The charges of one given structure."""
