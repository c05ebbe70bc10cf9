"""Proven lower bounds on the cost of a plan."""
