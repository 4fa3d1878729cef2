"""Several models fitted to the same data, and ranked."""
