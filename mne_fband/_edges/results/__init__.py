"""The results of edges and maps, for one recording and for a cohort."""
