"""A scenario beside its measurements: intervals from `[uncertainty]`, and fits to `[[measured]]`."""
