"""Draw null replicates, and compare the data with them."""
