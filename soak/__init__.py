"""A seeded campaign in which the search for counterexamples attacks proved claims. It is not shipped."""
