"""Full-profile search-match (Lutterotti et al., J. Appl. Cryst. 52 (2019) 587), with a fit of its own for speed."""
