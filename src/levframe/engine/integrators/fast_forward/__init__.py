"""The `linear` integrator's exact steps from one sample to the next."""
