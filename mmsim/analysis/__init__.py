"""From a trace to verdicts, statistics and tables."""
