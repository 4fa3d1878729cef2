"""How each kind of analysis is shown."""
