"""From mean spectra to rhythms, on plain arrays."""
