"""Generating the glue that calls the active terms, and compiling it. Nothing here translates a term's own code."""
