"""What a finished fit says, and the files that hold it."""
