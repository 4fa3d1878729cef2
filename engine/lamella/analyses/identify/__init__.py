"""Names the phases in a pattern."""
