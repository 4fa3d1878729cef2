"""Total scattering: distributions of distances, and their transforms to I(Q), S(Q), F(Q) and G(r)."""
