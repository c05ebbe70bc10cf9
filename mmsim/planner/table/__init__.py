"""Scenario -> coverage table, and the test on fresh samples of a plan made from one."""
