"""The numbers of the rows that every kernel has. `p[T_INT]` is the internal temperature of the lane at p.

A pointer to a block stands at its constants, so that they have the same numbers as in a probe. The variables that every
kernel has lie before them, and count backwards. A vector has three rows from its number on.
"""

from ..schedule import PARTICLE_ROWS
from ..schedule.variables import CORE

CORE_ROWS = [row for variable in CORE for row in variable.rows]


def _row(name: str) -> int:
    return CORE_ROWS.index(name) - len(CORE_ROWS)


MASS, PER_MASS, CHARGE, RADIUS, PER_HEAT_CAPACITY = range(len(PARTICLE_ROWS))
POSITION = _row("x")
VELOCITY = _row("vx")
BETWEEN_KICKS = _row("ux")
FORCE = _row("fx")
SUM_OF_SQUARES = _row("sum_x")
T_KIN = _row("t_kin_x")
T_COM = _row("t_com")
T_INT = _row("t_int")
DECAY = _row("decay_x")
KICK = _row("kick_x")
SMOOTHING = _row("smoothing")
SMOOTHING_FLOOR = _row("smoothing_floor")
ESCAPE_TIME = _row("escape_time")
FAILURE_TIME = _row("failure_time")
T_LOW = _row("t_low")
T_HIGH = _row("t_high")
PEAK_FORCE = _row("peak_force")
PEAK_SPEED = _row("peak_speed")
PEAK_SUM = _row("peak_sum")
KEY = _row("key")
PLACE = _row("place")
