"""The intensity of a stack in reciprocal space."""
