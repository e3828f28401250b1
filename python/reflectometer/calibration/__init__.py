"""Standards, and the gains that follow from their readings. NumPy and SciPy only."""
