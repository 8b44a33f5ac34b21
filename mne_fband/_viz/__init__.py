"""Figures. Import the submodules late: they import pyplot."""
