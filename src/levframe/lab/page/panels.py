"""The instrument's face: readings, charts and tabs."""

import functools
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

from nicegui import ui

from levframe.engine import integrator_of
from levframe.plugin import DataFile

from ..session import Session
from ..views.rows import STARTERS
from .parts import box, button, live_text, menu_field
from .settings import Settings
from .sweep import SweepPanel
from .uploader import Uploader

_READINGS = {
    "time": ("t", ""), "t_com": ("T", "COM"), "t_int": ("T", "int"), "frequencies": ("f", "x, y, z"),
    "wavelength": ("λ", "f"), "efficiency": ("cooling efficiency", ""),
}  # fmt: skip
_SPANS = {2**power: f"{2**power} samples" for power in (6, 8, 10, 12, 14, 16)}


def symbol(name: str, subscript: str = "") -> None:
    with box("symbol"):
        ui.label(name)
        if subscript:
            ui.label(subscript).classes("subscript")


def _enlarger() -> None:
    script = "(event) => event.target.closest('.card').classList.toggle('large')"
    button(icon="open_in_full", name="enlarge").classes("enlarge").on("click", js_handler=script)


@contextmanager
def card(view: str, title: str, subscript: str = "") -> Iterator[None]:
    """What is made inside goes at the end of the heading."""
    with box(f"card {view}"):
        with box("card-head"):
            symbol(title, subscript)
            box("legend", legend=view)
            yield
            _enlarger()
        box("plot", **({"scene": view} if view == "scene" else {"chart": view}))


class Panels:
    def __init__(
        self, session: Session, settings: Settings, uploader: Uploader, save: Callable[..., Awaitable[None]]
    ) -> None:
        self._session, self._settings, controls = session, settings, session.controls
        self._face = ui.context.slot.parent
        with box("readings"):
            for name, label in _READINGS.items():
                with box(f"reading of-{name}"):
                    symbol(*label)
                    live_text(name, "value")
            with box("reading chooser") as self._chooser:
                symbol("particle")
                self._particle = menu_field("particle", {0: ""}, 0)
                self._particle.on_value_change(lambda event: setattr(controls, "particle", event.value or 0))
        with card("scene", "Motion"):
            pass
        with card("positions", "Position"):
            menu_field("span", _SPANS, controls.span, on_change=lambda event: setattr(controls, "span", event.value))
        for view, *title in (("spectrum", "PSD"), ("t_com", "T", "COM"), ("t_int", "T", "int"), ("heat", "Heat in")):
            with card(view, *title):
                pass
        with box("card tabbed"):
            self._tabs(uploader, save)

    def _tabs(self, uploader: Uploader, save: Callable[..., Awaitable[None]]) -> None:
        with box("card-head"):
            with ui.tabs().props("dense no-caps inline-label align=left") as tabs:
                for name in ("Stability", "Spectra", "Dynamics", "Sweep", "Report", "History"):
                    with ui.tab(name):
                        if name == "Report":
                            live_text("warning_count", "count")
            self.tabs = tabs
            _enlarger()
        panes = {}
        with box("pane") as panes["Stability"]:
            box("legend", legend="stability")
            box("plot", chart="stability")
        with box("pane") as panes["Spectra"]:
            with box("tools"):
                box("legend", legend="spectra")
                for role in ("absorption", "emission"):
                    uploader.attach(
                        button(role, "upload", name=f"upload {role}"), functools.partial(self._measured, role)
                    )
                button("Gaussian bands", "tune", self._bands)
            box("plot", chart="spectra")
        with box("pane") as panes["Dynamics"]:
            with box("tools"):
                self._variable = menu_field("variable", {}, None)
                self._variable.on_value_change(
                    lambda event: setattr(self._session.controls, "variable", event.value or "")
                )
                box("legend", legend="variable")
            box("plot", chart="variable")
        with box("pane beside") as panes["Sweep"]:
            self.sweep = SweepPanel(self._session, save)
            with box("pane"):
                box("legend", legend="sweep")
                box("plot", chart="sweep")
        with box("pane scrolls") as panes["Report"]:
            live_text("warnings", "caution")
            live_text("report", "typed")
        with box("pane scrolls") as panes["History"]:
            live_text("caveats", "caution")
            live_text("clock", "quiet")
            live_text("log", "typed")

        def turn() -> None:
            for name, pane in panes.items():
                pane.visible = name == tabs.value

        tabs.on_value_change(turn).set_value("Stability")

    def refresh(self) -> None:
        if present := self._session.present:
            labels = dict(enumerate(present.particle_names()))
            if labels != self._particle.options:
                self._particle.set_options(labels, value=min(self._session.controls.particle, len(labels) - 1))
            self._chooser.visible = len(labels) > 1
            self._face.classes(replace="face" if integrator_of(present).moves else "face still")
            self.sweep.refresh()
            variables = self._session.variables
            if variables != self._variable.options:
                chosen = self._variable.value if self._variable.value in variables else next(iter(variables), None)
                self._variable.set_options(variables, value=chosen)
            self._variable.visible = bool(variables)

    @property
    def _path(self) -> str:
        return f"particles.{self._particle.options[self._particle.value].partition('.')[0]}"

    async def _measured(self, role: str, files: list[DataFile]) -> None:
        if form := self._settings.forms.get(self._path):
            several = {"files": [{"file": file} for file in files]}
            await form.submit(
                f"{form.path}.{role}", {"model": "table", **(several if files[1:] else {"file": files[0]})}
            )
            form.reveal()

    async def _bands(self) -> None:
        if (form := self._settings.forms.get(self._path)) and (present := self._session.present):
            particle = present.particles[form.path.partition(".")[2]]
            for (role, model), table in STARTERS.items():
                if getattr(getattr(particle, role), "model", None) != model:
                    await form.submit(f"{form.path}.{role}", {"model": model, **table})
            form.reveal()
