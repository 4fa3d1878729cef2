"""I(Q), S(Q), F(Q) and G(r) of a model's phases."""
