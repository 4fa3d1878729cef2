"""A cell and a space group, with intensities taken from the data."""
