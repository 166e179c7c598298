"""Feedback on the librations."""

import attrs

from levframe.plugin import Feedback, InputError, Setting, Vector, quantity


@attrs.frozen
class LibrationDamping(Feedback):
    """Cold damping of a `rigid_body`'s turning, about its own axes.

    τ = −I Γ ω. The detector's noise comes back as a torque of density (I Γ Ω)² S_θ, at the libration's frequency Ω.

    Valid for a rate well below Ω, without delay. A body of revolution is not damped about its axis, since no
    detector sees that turn. It brakes a spin as it does a libration.
    """

    model = "libration_damping"
    kernel_functions = ()
    strength_keys = ("rate",)

    rate: Vector = quantity("1/s", size=(1, 3), minimum=0, help="Γ; or one for each of an ellipsoid's axes")
    imprecision: float = quantity("rad/Hz^0.5", 0.0, minimum=0, help="√S_θ of the detector, one-sided")

    def applies(self, setting: Setting) -> bool:
        """The body takes it into its own exact step of friction, so it is no term of the kernel."""
        if not any(term.model == "rigid_body" for term in setting.terms.values()):
            raise InputError("", 'it needs a particle that turns: add [dynamics.body] with model = "rigid_body"')
        return False
