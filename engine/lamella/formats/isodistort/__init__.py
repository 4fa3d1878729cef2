"""ISODISTORT's mode CIF and TOPAS .str."""
