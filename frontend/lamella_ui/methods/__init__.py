"""A paragraph on the methods that a run used, and the papers to cite for them."""
