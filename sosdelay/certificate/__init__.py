"""The certificate as users hold and see it."""
