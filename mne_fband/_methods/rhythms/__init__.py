"""A model of rhythms on a smooth background, fitted to log spectra."""
