"""What a result opens with: the few numbers that the analysis was run for."""
