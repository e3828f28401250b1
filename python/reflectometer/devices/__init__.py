"""Sound cards and SDRs behind one interface, on GNU Radio's own drivers. `rig` is the way in."""
