"""Quick fits of many distortions of one parent to the same data. `searches.problem` is the way in."""
