"""Edges between frequency bands, and the channels and pairs that drive them."""
