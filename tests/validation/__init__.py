"""Studies that regenerate the figures in ``doc/``; run each with ``python -m``."""
