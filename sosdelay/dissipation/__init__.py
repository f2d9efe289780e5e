"""The extended field and the one dissipation inequality, shared by the search and the checker."""
