"""Intervals, tests and regressions of estimates."""
