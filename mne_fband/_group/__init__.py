"""Populations of rhythms, their comparison and regression."""
