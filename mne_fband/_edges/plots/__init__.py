"""The figures of edges and maps."""
