"""Source text for the test of whether a particle has escaped."""

from ..schedule import Schedule
from .terms import call, cell, is_on


def held(schedule: Schedule) -> str:
    """Whether any trap holds the particle, or none has an edge."""
    traps = schedule.having("holds")
    tests = []
    for slot in traps:
        counts = f"({cell(f'trap__{slot.name}')} > 0) & " if slot.bounded_beam else ""
        tests.append(f"(({is_on(slot)}) & {counts}{call(schedule, slot, 'holds')})")
    if all(slot.masked for slot in traps):
        tests.append(f"(not ({' | '.join(f'({is_on(slot)})' for slot in traps) or 'False'}))")
    return " | ".join(tests).replace("(True) & ", "")
