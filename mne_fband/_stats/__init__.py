"""Discrepancies, null models, search and corrections, on plain arrays."""
