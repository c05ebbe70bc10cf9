"""From a coverage table to a solution: exact on small cases, search and a proven bound on large ones."""
