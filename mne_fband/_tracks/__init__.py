"""Rhythms over time: the function, the method, the result and figures."""
