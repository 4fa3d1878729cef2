"""The model file: schema, parameters and expressions."""
