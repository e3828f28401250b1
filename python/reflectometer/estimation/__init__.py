"""From samples to phasors, waves and rho. NumPy and SciPy only."""
