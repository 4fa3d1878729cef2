"""Ordered magnetic moments: form factors, magnetic groups and their neutron scattering."""
