"""Types, argument checks, text and threads, which every layer may use."""
