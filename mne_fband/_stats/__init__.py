"""What the methods share: spectra, nulls, corrections and resampling."""
