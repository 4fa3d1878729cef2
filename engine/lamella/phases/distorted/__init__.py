"""A crystal whose coordinates are those of a parent plus symmetry modes."""
