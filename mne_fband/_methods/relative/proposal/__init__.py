"""The model of peaks that proposes bands to the search for edges."""
