"""Source text for `follow_keys`, which sets every constant that follows a variable."""

import itertools
import math

from levframe.plugin.constants import ARRAY, DRIVE, FLAG

from ..schedule import DrivenKey, Follower, Schedule
from .terms import felt_rows
from .text import added, cell, fill, row

_FOLLOW = '''

@kernel
def follow_keys(p, tables):
    """Returns one more than the number of a key that has left its span, or else 0."""
    stray = 0.0
    $body
    return stray
'''


def keys_source(schedule: Schedule) -> str:
    if not schedule.keys:
        return ""
    body = [line for number, key in enumerate(schedule.keys) for line in _weights(schedule, key, number)]
    body += (line for follower in schedule.followers for line in _followed(schedule, follower))
    return fill(_FOLLOW, body=body)


def offset_terms(schedule: Schedule, key: DrivenKey, felt: bool) -> list[str]:
    """What each variable adds to the key, as the terms feel it or as it is."""
    terms: list[str] = []
    for slot, variable in schedule.moving(key):
        (name,) = variable.rows
        value = felt_rows(slot, variable)[0] if felt else cell(name)
        terms += f"{cell(f'scale_{name}')} * {value}", f"-{cell(f'base_{name}')}"
    return terms


def _weights(schedule: Schedule, key: DrivenKey, number: int) -> list[str]:
    first = row(key.rows[0])
    lines = [
        f"# {key.path!a}",
        added("offset = ", offset_terms(schedule, key, felt=True)).replace("+ -", "- "),
        f"{cell(key.offset_row)} = offset",
        f"stray = choose(is_outside(p, {first}, offset), {number + 1.0}, stray)",
        f"way = way_along{'_log' if key.logarithmic else ''}(p, {first}, offset)",
    ]
    if key.nodes == 2:
        lines.append(f"first__{key.name}, {key.name} = 0, (1 - way, way)")
    else:
        lines.append(f"first__{key.name}, {key.name} = cubic(way, {key.nodes})")
    if key.weight_rows[0] in schedule.rows:
        lines.append(f"put(p, {row(key.weight_rows[0])}, {key.name})")
    return lines


def _followed(schedule: Schedule, follower: Follower) -> list[str]:
    keys, first, target = follower.keys, schedule.rows[follower.rows[0]], cell(follower.row)
    if follower.kind == ARRAY:
        return [f"{target} = p[{first}] + first__{keys[0].name} * p[{row(follower.row)} + 1]"]
    strides = [math.prod(key.nodes for key in keys[index + 1 :]) for index in range(len(keys))]
    lines, terms = [], []
    if follower.in_pool:
        corner = [f"first__{key.name} * {stride}" for key, stride in zip(keys, strides, strict=True)]
        lines.append(added("node = ", [f"int64(p[{first}])", *corner]))
    for indices in itertools.product(*(range(min(key.nodes, 4)) for key in keys)):
        place = sum(index * stride for index, stride in zip(indices, strides, strict=True))
        weights = [f"{key.name}[{index}]" for key, index in zip(keys, indices, strict=True)]
        terms.append(" * ".join([*weights, f"tables[node + {place}]" if follower.in_pool else f"p[{first + place}]"]))
    if follower.kind == FLAG:
        return [*lines, added("share = ", terms), f"{target} = one(share > 0.5, 1.0)"]
    if follower.kind == DRIVE:  # Its nodes are differences from the scenario's frequency, which stays in its row.
        target = cell(f"detuning__{follower.row}")
    return [*lines, added(f"{target} = ", terms)]
