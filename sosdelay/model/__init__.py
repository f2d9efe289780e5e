"""Systems: what users write, and its exact form. Only `system`, `parse` and `applied` need sympy."""
