"""Stepping a tone through a band, and telling which samples belong to which step. NumPy only."""
