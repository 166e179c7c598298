"""Lines in a spectrum: finding them, and fitting them together. Time is in samples throughout."""
