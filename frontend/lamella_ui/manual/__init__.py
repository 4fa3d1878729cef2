"""The manual as the site shows it."""
