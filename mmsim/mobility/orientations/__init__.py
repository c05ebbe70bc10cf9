"""The ways in which people turn, a file to a model."""
