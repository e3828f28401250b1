"""One receiver behind a switch: from a stream in which the taps take turns to their phasors."""
