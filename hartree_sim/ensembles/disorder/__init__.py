"""Kinds of disorder behind one interface."""
