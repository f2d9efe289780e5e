"""``python -m benchmarks``: sosdelay beside Drake and SumOfSquares.py, and on large plants."""
