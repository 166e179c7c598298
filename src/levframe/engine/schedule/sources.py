"""Beams of one source, which the terms meet as a single beam."""

import math
from collections.abc import Mapping

from levframe.plugin import Beam, CoherentBeam, InputError


def coherent_groups(beams: Mapping[str, Beam]) -> dict[str, list[str]]:
    """The paths of the beams that interfere, under the path that they have together, as in "beams.out+back"."""
    by_source: dict[str, list[str]] = {}
    for path, beam in beams.items():
        if isinstance(beam, CoherentBeam) and beam.source is not None:
            by_source.setdefault(beam.source, []).append(path)
    groups = {}
    for first, *others in (paths for paths in by_source.values() if len(paths) > 1):
        for path in (first, *others):
            if not beams[path].function("field"):
                raise InputError(f"{path}.source", f"the model {beams[path].model!r} gives no field to interfere")
            if not math.isclose(beams[path].wavelength, beams[first].wavelength, rel_tol=1e-12):
                raise InputError(
                    f"{path}.wavelength",
                    f"must be that of {first}, which has the same `source`. For a small detuning, ramp the `phase`",
                )
        joint = "+".join([first, *(path.removeprefix("beams.") for path in others)])
        if joint in beams:
            raise InputError(joint, "this name is needed for the beams of one source together: choose another")
        groups[joint] = [first, *others]
    return groups
