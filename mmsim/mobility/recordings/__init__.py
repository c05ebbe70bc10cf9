"""Recorded headings and paths, read from files as they come."""
