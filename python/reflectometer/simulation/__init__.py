"""A simulated instrument: loads, tap networks and impairments. NumPy and SciPy only."""
