"""The Django site, its API and its workers."""
