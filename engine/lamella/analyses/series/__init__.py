"""One model fitted to many patterns."""
