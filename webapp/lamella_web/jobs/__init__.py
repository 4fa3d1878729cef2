"""Runs: their submission, execution and pages."""
