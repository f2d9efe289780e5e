"""The questions that users ask, and the searches that answer them."""
