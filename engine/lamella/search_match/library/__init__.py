"""A library of known structures for search-match: its checks, its index and where it is kept."""
