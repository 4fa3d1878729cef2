"""A Rietveld refinement."""
