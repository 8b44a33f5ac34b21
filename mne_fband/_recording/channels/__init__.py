"""The channels' names, types and positions."""
