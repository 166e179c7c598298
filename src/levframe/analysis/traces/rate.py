"""The sample rate, from a file's time stamps, its header and the user, which must agree."""

import math

from levframe.plugin import InputError

from ..amounts import amount
from .labels import seconds_in
from .request import Request, warn
from .series import Series
from .stamps import Stamps

AGREEMENT = 2e-3
"""Rates that differ by a smaller share are the same one, written to three figures."""
_UNITS = (1.0, 1e-3, 1e-6, 1e-9, 1e-12)
# Time without a unit is in seconds. But these rates are what ms, and µs or an index, would look like.
_SUSPECT_RATE, _ABSURD_RATE = 1e5, 10.0


def sample_rate(series: Series, stamps: Stamps | None, request: Request) -> float:
    stated = 1 / series.step if series.step else None
    if series.axis and stamps:
        stated = _from_stamps(series.axis, stamps, stated, request)
    given = request.sample_rate
    if stated is None:
        if given is None:
            raise _needed(request, "has no time axis and does not state its rate")
        return given
    if given is not None and not math.isclose(given, stated, rel_tol=AGREEMENT):
        raise _contradicted(request, stated)
    return float(f"{stated:.12g}")


def _from_stamps(axis: Series, stamps: Stamps, stated: float | None, request: Request) -> float | None:
    seconds, known = seconds_in(axis.unit), request.sample_rate or stated
    step = abs(stamps.usual if stamps.grave else stamps.step)
    if seconds is None and known and step > 0:
        loose = 0.05 if stamps.grave else AGREEMENT + stamps.doubt
        seconds = next((unit for unit in _UNITS if math.isclose(step * unit * known, 1, rel_tol=loose)), None)
    if stamps.fault:
        _report(axis, stamps, seconds, request)
    if stamps.grave:  # The user has vouched for the samples.
        rates = [1 / abs(each * seconds) for each in (stamps.usual, stamps.step) if seconds and abs(each) > 0]
        if rates and not any(math.isclose(rate, known or 0, rel_tol=0.05) for rate in rates):
            raise _contradicted(request, rates[0])
        return None
    if seconds is None:
        if known and (math.isclose(step, round(step)) or axis.unit):  # An index, or the ticks of a clock.
            if not math.isclose(step, 1):
                warn(
                    f"{request.file}: its axis steps by {step:.6g} in no known unit, and is ignored for {_hertz(known)}"
                )
            return stated
        seconds = _assumed_unit(axis, step, request) if not known else 1.0
    rate = 1 / (step * seconds)
    # Stamps with few digits fix the rate less well than a number that agrees with them.
    if known and math.isclose(known, rate, rel_tol=stamps.doubt) and stamps.doubt > 1e-4:
        return known
    if stamps.doubt > 0.02:
        warn(
            f"{request.file}: the time has so few digits that the rate, {_hertz(rate)}, may be {stamps.doubt:.0%} "
            f"off. Give {request.rate_key}"
        )
    return rate


def _assumed_unit(axis: Series, step: float, request: Request) -> float:
    if axis.unit:
        raise _needed(request, f"has its time in {axis.unit!r}, which is not a known unit of time")
    heading = 'a heading such as "time (µs)", or "frequency (Hz)" for a spectrum, settles it too'
    if 1 / step <= _ABSURD_RATE * (1 + 1e-6):
        raise _needed(request, f"has an axis without a unit, which steps by {step:.6g}; {heading}")
    if 1 / step < _SUSPECT_RATE * (1 - 1e-6):
        warn(
            f"{request.file}: the time has no unit and is taken to be in seconds, so the rate is {_hertz(1 / step)}. "
            f'{request.rate_key}, or a heading such as "time (ms)", settles it'
        )
    return 1.0


def _report(axis: Series, stamps: Stamps, seconds: float | None, request: Request) -> None:
    def shown(time: float) -> str:
        return amount(time * seconds, "s") if seconds else f"{time:.4g}"

    place, fault = axis.place(request.file, stamps.index), stamps.fault.format(shown(stamps.size))
    fault += f", and the usual step is {shown(stamps.usual)}" if abs(stamps.usual) > 0 else ""
    if stamps.grave and request.sample_rate is None:
        remedy = f"Keep a stretch without gaps or, if only the time stamps are wrong, give {request.rate_key}"
        raise InputError(place, f"{fault}. {remedy}")
    warn(f"{place}: {fault}. The samples are taken to be evenly spaced; if they are not, lines come out too broad")


def _needed(request: Request, reason: str) -> InputError:
    example = '--sample-rate "2.5 MHz"' if request.flags else 'sample_rate="2.5 MHz"'
    return InputError(request.rate_key, f"is needed, as in {example}: {request.file} {reason}")


def _contradicted(request: Request, stated: float) -> InputError:
    given = _hertz(request.sample_rate or 0)
    return InputError(request.rate_key, f"is {given}, but {request.file} says {_hertz(stated)}. Leave it out")


def _hertz(rate: float) -> str:
    return amount(rate, "Hz", 6)
