"""What a sweep says about its load: match, bandwidth, resonances, Q and distance to fault."""
