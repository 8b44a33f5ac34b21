"""The search for edges."""
