from .compiled import Compiled


class Thermal(Compiled):
    name = "thermal"
    moves = False
