"""The default method, and the steps that the published one shares, on plain arrays.

A search runs through ``prewhiten``, ``statistic``, ``decision`` and ``placement``.
Start reading in ``search``.
"""
