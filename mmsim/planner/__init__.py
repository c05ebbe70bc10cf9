"""Scenario -> coverage table -> plan."""
