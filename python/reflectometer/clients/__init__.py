"""Those who run an instrument by commands: the window, the GRC block and the server."""
