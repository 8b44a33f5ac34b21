"""The bands in which the spectra of two known conditions or groups differ."""
