from collections.abc import Iterable
from typing import Any

import attrs

from levframe.plugin import Beam, Force, Setting

from ..beams.lens import Lens
from ..optics.frame import has_focus
from .mie import Mie
from .rayleigh import Rayleigh


@attrs.frozen
class Optical(Force):
    """The force of every beam: `mie` in a `lens`, and `rayleigh` in any other.

    Beams of one `source` take `mie` if a lens is among them, and the others are Gaussian.
    """

    model = "auto"
    effect = "the optical force"
    per_beam = True
    conservative = False

    def beam_parts(self, setting: Setting) -> Iterable[tuple[Any, Beam]]:
        return (Mie() if suits_mie(setting) else Rayleigh()).beam_parts(setting)


def suits_mie(setting: Setting) -> bool:
    return any(isinstance(beam, Lens) for beam in setting.members) and all(map(has_focus, setting.members))


def is_exact(setting: Setting) -> bool:
    """Whether the particle is taken as a whole sphere in this beam. Recoil then does as the force does."""
    for term in setting.terms.values():
        if isinstance(term, Mie | Rayleigh):
            return isinstance(term, Mie)
    return suits_mie(setting)
