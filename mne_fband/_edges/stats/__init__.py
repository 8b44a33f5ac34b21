"""What both methods share: candidates, tests, placement and maps."""
