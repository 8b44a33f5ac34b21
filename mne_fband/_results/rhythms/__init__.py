"""The results that hold the rhythms of one recording."""
