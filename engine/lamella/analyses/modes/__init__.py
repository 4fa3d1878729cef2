"""The symmetry modes of a model's distorted phases."""
