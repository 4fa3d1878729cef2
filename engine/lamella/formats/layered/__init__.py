"""What the DIFFaX and FAULTS importers share."""
