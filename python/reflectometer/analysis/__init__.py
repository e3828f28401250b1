"""What a sweep says about its load, and what plots draw. Needs neither Qt nor GNU Radio."""
