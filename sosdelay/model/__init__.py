"""Models as users write them, in sympy, numpy or python-control, and their way to an exact plant."""
