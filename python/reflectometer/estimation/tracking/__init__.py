"""Finding the tone in a stream, and following it."""
