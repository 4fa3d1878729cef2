"""Projects and the files uploaded to them."""
