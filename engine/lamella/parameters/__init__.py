"""Numbers, expressions and parameters, and the YAML document that holds them."""
