"""Files and records. Nothing here needs GNU Radio."""
