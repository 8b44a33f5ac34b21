"""Spectra and power of plain samples."""
