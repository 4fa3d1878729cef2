"""Runs, and the queue of their steps."""
