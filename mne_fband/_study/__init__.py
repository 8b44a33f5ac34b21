"""Who was recorded, when and under which condition, from BIDS or a typed table."""
