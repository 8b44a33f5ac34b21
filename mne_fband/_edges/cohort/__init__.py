"""The edges and maps of a cohort."""
