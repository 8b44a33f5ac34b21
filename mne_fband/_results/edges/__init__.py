"""The results that hold edges, and the channels behind them."""
