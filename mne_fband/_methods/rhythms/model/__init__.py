"""The background, the shape of a rhythm, and their priors."""
