"""The public questions, one to a file, and their results."""
