"""The column of forms."""

import functools
from collections.abc import Callable
from typing import Any

from nicegui import ui

from levframe.plugin.entries import to_table
from levframe.plugin.registry import registry

from ..live.edits import entries
from ..session import Session
from ..views.rows import summary
from ..views.scene import trap_half_length
from .form import Form
from .parts import box, button, tip
from .uploader import Uploader

_GROUPS = {
    "Gas": ("gas",), "Particles": ("particles",), "Beams": ("beams",), "Forces": ("forces",),
    "Feedback": ("feedback",), "Baths": ("baths",), "Heat": ("heat", "radiation"), "Dynamics": ("dynamics",),
    "Numerics": ("run", "output"),
}  # fmt: skip
_NEW_NAMES = {"beams": "beam", "forces": "force", "feedback": "loop", "baths": "bath", "heat": "channel"}


class Settings:
    """`changed` is called after every edit, and must call `refresh`."""

    def __init__(self, session: Session, uploader: Uploader, changed: Callable[[], None]) -> None:
        self._session, self._uploader, self._changed = session, uploader, changed
        self.forms: dict[str, Form] = {}
        self._places: dict[str, ui.element] = {}
        for title, families in _GROUPS.items():
            with box("group"):
                with box("group-head"):
                    ui.label(title)
                    self._adder(families[0])
                self._places |= {family: box("") for family in families}

    def _adder(self, family: str) -> None:
        if family == "particles":
            button(icon="add", name="add particles", does=self._add_particle)
        elif family not in ("gas", "run"):
            with button(icon="add", name=f"add {family}"), ui.menu().props("transition-duration=0"):
                for name in registry().names(family):
                    with ui.menu_item(name, functools.partial(self._add_term, family, name)).props("dense"):
                        tip(_about(family, name))

    def clear(self) -> None:
        for form in self.forms.values():
            form.element.delete()
        self.forms = {}

    def refresh(self) -> None:
        if self._session.present is None:
            return
        known = entries(self._session.present)
        for path, form in list(self.forms.items()):
            if path not in known and not form.pending:
                self.forms.pop(path).element.delete()
        for path in known | self.forms:
            self._form(path).refresh()

    def _form(self, path: str) -> Form:
        if path not in self.forms:
            with self._places[path.partition(".")[0]]:
                self.forms[path] = Form(path, self._session, self._uploader, self._changed)
        return self.forms[path]

    async def _add(self, family: str, stem: str, key: str, value: Any) -> None:
        path, number = f"{family}.{stem}", 1
        while path in self.forms:
            number += 1
            path = f"{family}.{stem}_{number}"
        form = self._form(path)
        await form.submit(form.path + key, value)
        with self._places[family]:
            form.reveal()

    async def _add_term(self, family: str, model: str) -> None:
        if self._session.present:
            await self._add(family, _NEW_NAMES.get(family, model), ".model", model)

    async def _add_particle(self) -> None:
        """A copy of the last, further along z."""
        present = self._session.present
        if present:
            name, last = list(present.particles.items())[-1]
            half_length = trap_half_length(present)
            gap = half_length / 6 if half_length else 10 * last.radius
            x, y, z = last.position
            table = to_table(last, lambda file: file) | {
                "count": 1,
                "position": [f"{x} m", f"{y} m", f"{z + gap:.3g} m"],
            }
            await self._add("particles", name.partition("_")[0] or name, "", table)


def _about(family: str, name: str) -> str:
    try:
        return summary(registry().find(family, name))
    except ValueError as error:  # Two plugins claim the name.
        return str(error)
