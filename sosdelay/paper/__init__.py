"""``sosdelay reproduce``: the results of Pfifer and Seiler, computed again."""
