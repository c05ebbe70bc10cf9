"""Compiled inner loops. Importing any of them loads numba, so it is done late."""
