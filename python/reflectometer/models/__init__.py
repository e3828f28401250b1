"""Forward models of loads. The simulator uses them too."""
