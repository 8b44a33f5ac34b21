"""Turn Raw, Epochs and arrays into clean spans of samples."""
