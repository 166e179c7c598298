"""Terms that take the place of a sphere's, and answer as it does where the shape makes no difference."""

from collections.abc import Iterable
from typing import Any

from levframe.plugin import Forecast, Setting


class StandIn:
    __slots__ = ()
    sphere: Any

    def applies(self, setting: Setting) -> bool:
        return self.sphere.applies(setting)

    def rates(self, setting: Setting) -> Iterable[float]:
        return self.sphere.rates(setting)

    def warnings(self, setting: Setting) -> Iterable[str]:
        return self.sphere.warnings(setting)

    def doubts(self, setting: Setting, forecast: Forecast) -> Iterable[str]:
        return self.sphere.doubts(setting, forecast)


def stand_in(base: type, model: Any, functions: dict[str, Any]) -> type:
    """A class with these kernel functions, and with the card of the sphere's `model`."""
    card = {name: getattr(model, name) for name in ("model", "effect", "references", "__doc__")}
    return type(f"Shaped{model.__name__}", (base,), card | {"__module__": base.__module__} | functions)
