"""The way of one recording: open, screen, reduce, infer and wrap."""
