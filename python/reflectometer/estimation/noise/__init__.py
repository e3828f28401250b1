"""What lies beside the tone: noise, interference and faults."""
