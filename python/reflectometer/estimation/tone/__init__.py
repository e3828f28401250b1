"""The least-squares fit of the tone in one window."""
