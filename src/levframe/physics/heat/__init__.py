"""Flows of heat into the particle, from the gas and from lasers."""

from .chord import Chord
from .free_molecular import FreeMolecular
from .intermediate import Intermediate
from .knudsen import Knudsen
from .legacy import Legacy
from .mie import Mie
from .sinple import Sinple
from .thin import Thin

MODELS: list[type] = [Knudsen, FreeMolecular, Intermediate, Legacy, Sinple, Thin, Chord, Mie]
