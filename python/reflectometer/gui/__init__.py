"""Qt widgets and matplotlib pictures. None needs GNU Radio, and the pictures need no Qt."""
