"""Particles: molecules, clusters, fibrils and layers (Mesecke, J. Appl. Cryst. 58 (2025) 269)."""
