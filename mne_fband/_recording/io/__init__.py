"""Open files, Raw, Epochs and arrays, and never change them."""
