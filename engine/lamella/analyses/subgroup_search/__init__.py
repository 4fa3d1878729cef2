"""The search for a distorted phase's space group among the subgroups of its parent."""
