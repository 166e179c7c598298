"""The controls of a sweep."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from nicegui import ui

from levframe.engine import integrator_of
from levframe.plugin import InputError
from levframe.scenario.lookup import find

from ..live import downloads
from ..live.notation import display_unit, shown, typed
from ..live.sweeping import quantities, swept
from ..session import Session
from .parts import box, button, live_text, menu_field, text_field


class SweepPanel:
    def __init__(self, session: Session, save: Callable[..., Awaitable[None]]) -> None:
        self._session, self._unit, self._time_unit = session, "", "s"
        self._texts: dict[str, Any] = {}
        with box("sweep-controls"):
            self._path = menu_field("sweep quantity", [], None, on_change=self._suggest).classes("wide")
            for name in ("from", "to", "points", "scale", "duration", "replicas"):
                with box("labelled"):
                    ui.label(name)
                    label = f"sweep {name}"
                    self._texts[name] = (
                        menu_field(label, ["linear", "log"], "linear") if name == "scale" else text_field(label)
                    )
            with box("wide buttons"):
                button("Sweep", "play_arrow", self._start).classes("primary")
                button(icon="stop", name="stop the sweep", does=lambda: session.sweep.stop() if session.sweep else None)
                self._outcome = menu_field("sweep outcome", {"t_kin": "T_kin", "t_int": "T_int"}, "t_kin")
                self._outcome.on_value_change(lambda event: setattr(session.controls, "outcome", event.value))
                with button(icon="download", name="download the sweep"), ui.menu():
                    for label, make in (("Curve (CSV)", downloads.sweep_curve), ("Scenario", downloads.sweep_scenario)):
                        ui.menu_item(label, lambda _, make=make: save(lambda each: make(session.sweep, each.name)))
            self._problem = ui.label().classes("wide problem")
            live_text("sweep_warnings", "wide caution")

    def refresh(self) -> None:
        if self._session.present and (paths := quantities(self._session.present)) != self._path.options:
            self._path.set_options(paths, value=self._path.value if self._path.value in paths else paths[0])

    def opened(self, replicas: int, sweep: Mapping[str, Any]) -> None:
        """Start from what the file asked for."""
        assert self._session.present
        self.refresh()
        duration = self._session.present.run.duration
        self._path.value = next((path for path in sweep if path in self._path.options), self._path.options[0])
        self._suggest(given=sweep.get(self._path.value))
        self._texts["duration"].value, self._time_unit = shown(duration, "s"), display_unit(duration, "s")
        moves = integrator_of(self._session.present).moves
        self._texts["replicas"].value = str(min(max(replicas, 8), 32) if moves else 1)
        self._outcome.value = "t_kin" if moves else "t_int"

    def _suggest(self, _: Any = None, given: Any = None) -> None:
        if not (self._session.present and self._path.value):
            return
        value, spec = find(self._session.present, self._path.value)
        assert spec
        value = value[0] if isinstance(value, tuple) else value
        log = self._path.value == "gas.pressure" and value > 0
        ends, points = (value / 100, value * 10) if log else (value / 2, min(1.5 * value or 1.0, spec.maximum)), 9
        try:
            if isinstance(given, Mapping):
                ends, points = (spec.number(given["from"]), spec.number(given["to"])), given["points"]
                log = given.get("scale") == "log"
            elif isinstance(given, list) and len(given) > 1:
                ends, points = (spec.number(given[0]), spec.number(given[-1])), len(given)
                log = ends[0] * ends[1] > 0 and not 1 / 30 < ends[0] / ends[1] < 30
        except (KeyError, ValueError):
            pass  # A sweep that is not a range of numbers suggests nothing.
        self._unit = display_unit(ends, spec.unit)
        texts = {"from": ends[0], "to": ends[1]}
        for name, end in texts.items():
            self._texts[name].value = shown(end, spec.unit, 4, self._unit)
        self._texts["points"].value, self._texts["scale"].value = str(points), "log" if log else "linear"

    async def _start(self) -> None:
        texts, path = {name: field.value.strip() for name, field in self._texts.items()}, self._path.value
        points, replicas = (int(texts[key]) if texts[key].isdecimal() else texts[key] for key in ("points", "replicas"))
        span = {end: typed(texts[end], self._unit) for end in ("from", "to")} | {
            "points": points,
            "scale": texts["scale"],
        }
        duration, session = typed(texts["duration"], self._time_unit), self._session
        try:
            await asyncio.wrap_future(
                session.ask(lambda each: session.start_sweep(swept(each.design, path, span, duration, replicas)))
            )
        except InputError as error:
            self._problem.text = str(error)
        else:
            self._problem.text, session.controls.log_sweep = "", texts["scale"] == "log"
