"""The public names, arguments, flags and columns of each release."""
