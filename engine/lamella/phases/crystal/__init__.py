"""An ordinary crystal."""
