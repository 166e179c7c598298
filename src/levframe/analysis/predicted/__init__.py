"""The parts of `predicted_psd`: the small motion at one point of a design, and what a record makes of it."""
