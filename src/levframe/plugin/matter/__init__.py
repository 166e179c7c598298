"""What terms act on and in: the particle, its material and spectra, and the gas."""

from .material import Material, SpectralSource

__all__ = ["Material", "SpectralSource"]
