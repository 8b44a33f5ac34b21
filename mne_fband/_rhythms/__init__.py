"""Rhythms and their background: the function, the method, the result and figures."""
