"""Follow rhythms and the background through time."""
