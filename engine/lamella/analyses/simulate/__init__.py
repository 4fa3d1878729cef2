"""A calculated pattern."""
