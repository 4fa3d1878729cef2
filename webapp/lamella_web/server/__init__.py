"""The broker, worker and site as one command."""
