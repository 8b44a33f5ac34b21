"""The figures of edges, and of the channels behind them."""
