"""The public analyses, and the steps that they share."""
