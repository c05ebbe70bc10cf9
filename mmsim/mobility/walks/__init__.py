"""The ways in which people walk, a file to a model."""
