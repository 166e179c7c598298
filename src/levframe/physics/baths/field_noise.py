from typing import Any

import attrs

from levframe.plugin import Bath, Caution, Constants, Setting, State, Vector, kernel, quantity


@attrs.frozen
class FieldNoise(Bath):
    """White noise of the electric field, which heats a charged particle and does not damp it.

    dE/dt = Q² S_E/4m on each axis, where S_E = density². Voltage noise S_V over a distance d gives S_E = S_V/d².

    Valid while the noise is flat across the trap's frequencies. Each particle feels noise of its own, whereas a real
    field is common to a small crystal and heats only its centre of mass. For that, or for coloured noise, put a
    `fluctuation` on one component of a `uniform_field` of zero.
    """

    model = "field_noise"
    references = ("Brownnutt, Kumph, Rabl and Blatt, Rev. Mod. Phys. 87, 1419 (2015) (second-hand)",)

    density: Vector = quantity("V/m/Hz^0.5", size=(1, 3), minimum=0, help="One-sided, for all axes or for each")

    def constants(self, setting: Setting) -> dict[str, Any]:
        return {"spectrum": tuple(each**2 for each in self.density)}

    def warnings(self, setting: Setting) -> list[str]:
        if setting.particle.charge == 0:
            return [Caution("the particle has no charge, so field noise does not heat it: set its `charge`", 1.0)]
        if setting.particle.count > 1:
            text = (
                "each copy feels noise of its own, so all modes heat, and not the centre of mass alone. In a common "
                f"field that mode would heat {setting.particle.count} times as fast. For that, use a `uniform_field` "
                "of zero with a `fluctuation` on one of its components"
            )
            return [Caution(text, setting.particle.count - 1)]
        return []

    @kernel
    def noise(s: State, c: Constants) -> Vector:
        return s.charge**2 * c.spectrum[0], s.charge**2 * c.spectrum[1], s.charge**2 * c.spectrum[2]
