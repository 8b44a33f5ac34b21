"""What every method does with the edges that it finds."""
