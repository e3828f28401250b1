"""Where samples come from: sound cards, SDRs, recordings and the simulator, each a `Source`."""
