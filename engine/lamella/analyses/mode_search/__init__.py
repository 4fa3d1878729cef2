"""Which modes of a supercell a distortion needs: the genetic, inclusion and exclusion searches."""
