"""Finds a magnetic structure from its parent and a neutron pattern."""
