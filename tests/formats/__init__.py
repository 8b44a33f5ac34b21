"""Files that releases saved, and the values that they held when they were saved."""
