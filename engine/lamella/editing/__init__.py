"""A model that is still being written: edits that keep its comments, and a quick look at its pattern."""
