"""The rigid unit modes of a framework."""
