"""The public functions for edges, and the channels behind them."""
