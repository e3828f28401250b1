"""From the taps' phasors to the two waves, and on to rho."""
