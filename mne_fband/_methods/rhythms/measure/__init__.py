"""Measure rhythms by smooth functions of weighted spectra."""
