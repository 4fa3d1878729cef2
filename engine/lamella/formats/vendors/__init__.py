"""The files that laboratory diffractometers write."""
