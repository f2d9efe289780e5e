"""What is known of a delay or an uncertainty: one family of integral quadratic constraints a file."""
