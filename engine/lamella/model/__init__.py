"""The model file: its schema, and the phases and experiments built from it."""
