"""From people to populations, and to differences between them."""
