"""Which of a file's channels the user means."""

import numbers
import re
from typing import Any

from levframe.plugin import InputError
from levframe.plugin.tables.table import plain

from .request import Request
from .series import Series

_NUMBERED = re.compile(r"(?:c|ch|chan|channel|input|in|ai)?(\d+)(?:data|voltage)?")
_SHOWN = 20


def choose(found: list[Series], channel: Any, request: Request) -> list[Series]:
    """Every segment of each channel that is asked for, in the order of asking."""
    names = list(dict.fromkeys(series.name for series in found))
    usable = list(dict.fromkeys(series.name for series in found if not series.refusal)) or names[:1]
    wanted = list(channel) if isinstance(channel, list | tuple | range) else [] if channel is None else [channel]
    if not wanted and len(usable) > 1:
        raise InputError(request.channel_key, f'is needed. {_listing(names, request)}. Give one, or "all"')
    chosen = [] if wanted else usable
    for each in wanted:
        if isinstance(each, bool) or not isinstance(each, str | numbers.Integral):
            raise InputError(request.channel_key, f'must be a name, a number, a list of those, or "all"; got {each!r}')
        chosen += usable if str(each).lower() == "all" and each not in names else [_one(str(each), names, request)]
    return [series for name in dict.fromkeys(chosen) for series in found if series.name == name]


def _one(wanted: str, names: list[str], request: Request) -> str:
    own = _own_numbers(names)
    number = _NUMBERED.fullmatch(plain(wanted)) if not wanted.startswith("-") else None
    tries = [[name for name in names if name == wanted]]
    if wanted.isdecimal():
        tries.append([name for name, n in zip(names, own or _places(names), strict=True) if n == int(wanted)])
    elif plain(wanted) and not wanted.startswith("-"):
        # The end of a path will do, and so will "A" for "Channel A", and "CH2" for "C2".
        tries.append([name for name in names if plain(wanted) in map(plain, _endings(name))])
        tries.append([name for name, n in zip(names, own, strict=False) if number and n == int(number[1])])
    matches = next(filter(None, tries), [])
    if len(matches) != 1:
        problem = "fits several channels" if matches else "is not a channel"
        raise InputError(request.channel_key, f"{wanted!r} {problem}. {_listing(names, request)}")
    return matches[0]


def _endings(name: str) -> list[str]:
    parts = name.split("/")
    return ["/".join(parts[start:]) for start in range(len(parts))] + [parts[-1].removeprefix("Channel ")]


def _places(names: list[str]) -> list[int]:
    return list(range(1, len(names) + 1))


def _own_numbers(names: list[str]) -> list[int | None]:
    """Where channels are called CH2 and CH3, 2 must mean CH2 and not the second of them."""
    matches = [_NUMBERED.fullmatch(plain(name.rpartition("/")[2])) for name in names]
    found = [int(match[1]) if match else None for match in matches]
    known = [number for number in found if number is not None]
    return found if known and len(set(known)) == len(known) else []


def _listing(names: list[str], request: Request) -> str:
    numbered = not _own_numbers(names)
    shown = [f"{n} {name!r}" if numbered else repr(name) for n, name in enumerate(names[:_SHOWN], 1)]
    more = f" and {len(names) - _SHOWN} more" if len(names) > _SHOWN else ""
    return f"{request.file} has the {'channels' if len(names) > 1 else 'channel'} {', '.join(shown)}{more}"
