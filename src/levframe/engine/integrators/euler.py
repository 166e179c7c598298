from .compiled import Compiled


class Euler(Compiled):
    name = "euler"
    heats_first = True
    most_friction = 0.02
