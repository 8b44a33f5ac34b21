"""What a fit of rhythms returns."""
