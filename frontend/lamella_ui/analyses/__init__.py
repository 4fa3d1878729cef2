"""How each kind of analysis is shown: a module with one View for each, all listed in `table`."""
