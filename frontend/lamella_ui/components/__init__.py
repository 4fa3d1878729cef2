"""The parts that the pages of several analyses share."""
