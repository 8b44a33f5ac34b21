"""From what the user asked for to the settings of an analysis."""
