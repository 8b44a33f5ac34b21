"""Edges as they were found, and the names of bands and rhythms."""
