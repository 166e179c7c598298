"""What a controller says of its own linear response, checked."""

import math
from typing import Any

import attrs
import numpy as np

from levframe.plugin import Feedback, InputError

from ..schedule.setup import Use


def answers_for_itself(model: type, method: str) -> bool:
    """A subclass that has replaced `respond` does not have the response that it inherits."""
    return method in next(vars(kind) for kind in model.__mro__ if {method, "respond"} & vars(kind).keys())


def _detectors(use: Use, method: str, kind: type, answer: Any) -> list[Any]:
    found = [answer] if isinstance(answer, kind) else answer
    if not isinstance(found, list | tuple) or not all(isinstance(each, kind) for each in found):
        raise InputError(use.path, f"its `{method}` must yield a `Feedback.{kind.__name__}` for each detector")
    for each in found:
        if np.shape(each.axis) != (3,) or not math.isclose(math.hypot(*each.axis), 1, rel_tol=1e-6):
            raise InputError(use.path, f"the axis of its `{method}` must be a unit vector")
        if not 0 <= each.noise < math.inf:
            raise InputError(use.path, f"the noise of its `{method}` must be zero or more")
    return list(found)


def frequency_responses(use: Use, name: str, dt: float, frequency: np.ndarray) -> list[Feedback.Response] | None:
    """For one kind of particle."""
    answer = use.ask("frequency_response", name, (frequency,), dt=dt)[name]
    if answer is None:
        return None
    found = _detectors(use, "frequency_response", Feedback.Response, answer)
    for each in found:
        if np.shape(each.gain) not in ((), frequency.shape) or not np.isfinite(each.gain).all():
            raise InputError(use.path, "its `frequency_response` must give a finite gain at each frequency, from zero")
    return found


def state_spaces(use: Use, name: str, dt: float) -> list[Feedback.StateSpace] | None:
    """For one kind of particle, with arrays of floats."""
    answer = use.ask("state_space", name, dt=dt)[name]
    if answer is None:
        return None
    return [_as_arrays(use, each) for each in _detectors(use, "state_space", Feedback.StateSpace, answer)]


def _as_arrays(use: Use, form: Feedback.StateSpace) -> Feedback.StateSpace:
    problem = "its `state_space` must have a square `matrix`, and an `input` and an `output` as long, of real numbers"
    try:
        parts = [np.array(each) for each in (form.matrix, form.input, form.output, form.direct)]
    except ValueError:
        raise InputError(use.path, problem) from None
    size = parts[1].size
    shapes = [(size, size) if parts[0].size or size else parts[0].shape, (size,), (size,), ()]
    for part, shape in zip(parts, shapes, strict=True):
        if part.shape != shape or part.dtype.kind not in "fiu" or not np.isfinite(part).all():
            raise InputError(use.path, problem)
    if not (form.max_force >= 0 and (form.sample_rate is None or form.sample_rate > 0)):
        raise InputError(use.path, "the `max_force` and `sample_rate` of its `state_space` must be positive")
    for signal in filter(None, (form.signal, form.force_signal)):
        if signal not in getattr(use.term, "signals", ()):
            raise InputError(use.path, f"its `state_space` names {signal!r}, which is not among its `signals`")
    matrix, into, out, direct = (each.astype(float) for each in parts)
    return attrs.evolve(form, matrix=matrix.reshape(size, size), input=into, output=out, direct=float(direct))
