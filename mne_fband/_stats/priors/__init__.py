"""The priors of a model, and the shape of a rhythm. Sampling and fitting share them."""
