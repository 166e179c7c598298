from .compiled import Compiled


class Baoab(Compiled):
    name = "baoab"
    splits_kick = True
    averages_light = True
