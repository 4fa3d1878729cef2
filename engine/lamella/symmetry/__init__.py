"""A parent structure and its distortions: subgroups, irreps and modes."""
