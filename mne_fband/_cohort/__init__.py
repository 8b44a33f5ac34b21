"""Run an analysis for many recordings, and tell which belong to whom."""
