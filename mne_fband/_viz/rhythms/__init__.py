"""The figures of rhythms, their tracks and their comparisons."""
