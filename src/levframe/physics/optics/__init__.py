"""A focused beam as a sum of plane waves, and what a sphere of any size makes of it.

`pupil`, `sphere`, `multipoles`, `responses` and `functions` are exact. `tables` and `polynomials` condense them into
arrays, which the kernel functions of the other modules read.
"""
