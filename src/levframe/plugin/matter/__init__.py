"""What terms act on and in: the particle, its material and spectra, and the gas."""
