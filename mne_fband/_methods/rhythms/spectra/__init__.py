"""Reduce a recording to the spectra of blocks and stretches of time."""
