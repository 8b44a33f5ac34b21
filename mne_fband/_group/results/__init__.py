"""The results that hold the rhythms of many people, and their differences."""
