"""Figures of populations, comparisons and regressions."""
