"""A stack of layers with faults."""
