"""The supercell method of Coelho, Evans and Lewis, J. Appl. Cryst. 49 (2016) 1740."""
