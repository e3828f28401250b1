"""What every other package speaks of: points, flags, phasors, gains, rho and its uncertainty."""
