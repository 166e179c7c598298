"""The form of one table: the gas, a particle, or a term."""

import asyncio
from collections.abc import Callable
from typing import Any

from nicegui import ui

from levframe.plugin import InputError, Particle
from levframe.plugin.registry import registry
from levframe.scenario import Scenario
from levframe.scenario.document import SINGLE_TABLES, entry_table
from levframe.scenario.paths import assign
from levframe.scenario.schema import DEFAULT_TERMS

from ..live.edits import entries
from ..session import Session
from ..views.rows import Row, dynamics_rows, rows, summary
from .parameter_input import ACTION, ParameterInput
from .parts import box, button, complain, menu_field, tip
from .uploader import Uploader

_CLOCK_KEYS = ("run.dt", "run.seed", "run.integrator", "output.interval")  # The rest mean nothing to a live run.


class Form:
    """Values that the scenario has refused stay `pending`, and are offered again with each new one.

    So keys that only make sense together, and a new term's required keys, can be typed one by one.
    """

    def __init__(self, path: str, session: Session, uploader: Uploader, changed: Callable[[], None]) -> None:
        self.path, self._session, self._uploader, self._changed = path, session, uploader, changed
        self.family, _, name = path.partition(".")
        self.pending: dict[str, Any] = {}
        self._error: InputError | None = None
        self._inputs: dict[str, ParameterInput] = {}
        self._shape: list[Any] = []
        self._model: Any = None
        self._in_turn = asyncio.Lock()
        self._waiting: list[str] = []
        """Paths whose edits await their turn. They must not show the old value, which the page may send back."""
        implied = name in DEFAULT_TERMS.get(self.family, {})
        self._open = not (implied or path in ("radiation", "run", "output"))
        self._all_keys = False
        with box("entry", path=path) as self.element:
            with box("entry-head"):
                with box("entry-name").on("click", lambda: self._toggle("_open"), []):
                    self._arrow = ui.icon("chevron_right")
                    ui.label(name or path)
                if self.family not in (*SINGLE_TABLES, "particles"):
                    self._model = menu_field(f"{path}.model", [*registry().names(self.family), "none"], None)
                    self._model.on_value_change(self._swap)
                if name and not implied:
                    button(icon="close", name=f"remove {path}", does=self._remove)
            self._body = box("entry-body")
            with box("entry-foot"):
                self._problem = ui.label().classes("problem")
                self._discard = button("Discard what is not applied", does=self._forget)

    @property
    def _present(self) -> Scenario:
        assert self._session.present
        return self._session.present

    def _table(self) -> dict[str, Any]:
        known = entries(self._present)
        table = entry_table(known[self.path], lambda file: file) if self.path in known else {}
        for path, value in self.pending.items():
            table = assign(table, path.split(".")[self.path.count(".") + 1 :], value)
        return table

    def _rows(self, table: dict[str, Any]) -> tuple[list[Row], str]:
        present = self._present
        if self.family == "particles":
            particle = present.resolved_particles().get(self.path.removeprefix("particles."))
            return list(rows(Particle, table, self.path, particle)), ""
        if self.family == "gas":
            return list(rows(SINGLE_TABLES["gas"], table, self.path, present.gas.resolved())), ""
        if self.family in SINGLE_TABLES:
            found = rows(SINGLE_TABLES[self.family], table, self.path)
            spanning = ("run.duration",) * any(present.dynamics.values())  # A variable's span may grow with it.
            return [row for row in found if row.path in _CLOCK_KEYS + spanning], ""
        if table.get("model", "none") == "none":
            return [], ""
        model = registry().find(self.family, table["model"])
        if self.family == "dynamics":
            return list(dynamics_rows(model, table, self.path, present)), summary(model)
        return list(rows(model, table, self.path)), summary(model)

    def refresh(self) -> None:
        table = self._table()
        self._shown_model = table.get("model")
        if self._model:
            self._model.value = self._shown_model
        every, about = self._rows(table)
        key = f"{self._error.key}." if self._error else ""
        around_error = [row.path for row in every if key.startswith(f"{row.path}.")]
        blamed = max(around_error, key=len, default=None)
        shown_all = self._all_keys or self.family in ("run", "output")
        kept = {blamed, *self.pending}
        if self._shape[:1] == [(shown_all, about)]:  # While the model is the same, no row on show is hidden.
            kept.update(self._inputs)
        listed = []
        if self._open:
            listed = [row for row in every if shown_all or not row.minor or row.path in kept]
        shape = [(shown_all, about), self._open, *(row.shape for row in listed)]
        if shape != self._shape:
            self._shape = shape
            self._build(listed, about, len(every) - len(listed))
        for row in listed:
            self._inputs[row.path].show(row, row.path in self.pending or row.path in self._waiting)
            self._inputs[row.path].mark(self._error.problem if self._error and row.path == blamed else "")
        self._problem.text = str(self._error) if self._error and blamed not in self._inputs else ""
        self._discard.visible = bool(self.pending and self._error)
        self._arrow.name = "expand_more" if self._open else "chevron_right"

    def _build(self, listed: list[Row], about: str, hidden: int) -> None:
        """An input that stays is kept, not made again: the user may be typing in it while the page waits for this."""
        kept = {row.path: self._inputs[row.path] for row in listed if self._can_keep(row)}
        staying = [each.element for each in kept.values()]
        for element in list(self._body):
            if element not in staying:
                element.delete()
        files = self._session.workspace.tables() if any(row.kind == "file" for row in listed) else []
        with self._body:
            for row in listed:
                if row.path not in kept:
                    kept[row.path] = ParameterInput(row, self.submit, self._uploader, files)
            self._inputs = {row.path: kept[row.path] for row in listed}
            for index, each in enumerate(self._inputs.values()):
                each.element.move(target_index=index)
            if self._open and (hidden or self._all_keys):
                label = "fewer keys" if self._all_keys else f"{hidden} more"
                button(label, does=lambda: self._toggle("_all_keys")).classes("more")
        if self._model:
            self._model.clear()
            with self._model:
                tip(about)

    def _can_keep(self, row: Row) -> bool:
        """A menu of files is made again, to list the folder anew."""
        old = self._inputs.get(row.path)
        return bool(old and row.kind != "file" and (old.row.shape, old.row.help) == (row.shape, row.help))

    def _toggle(self, switch: str) -> None:
        setattr(self, switch, not getattr(self, switch))
        self.refresh()

    async def _swap(self) -> None:
        if self._model.value != self._shown_model:
            self.pending.clear()
            await self.submit(f"{self.path}.model", self._model.value)

    async def submit(self, path: str, value: Any) -> None:
        if value is ACTION:  # The click arrives before the input's loss of focus, and may renumber the rows.
            for each in list(self._inputs.values()):
                await each.finish()
        self._waiting.append(path)
        async with self._in_turn:
            self._waiting.remove(path)
            if value is ACTION:
                every, _ = self._rows(self._table())
                action = next((row.action for row in every if row.path == path), None)
                if not action:  # An earlier click has removed the row.
                    return
                _, path, value = action
            others = {key: each for key, each in self.pending.items() if not f"{key}.".startswith(f"{path}.")}
            self.pending = {**others, path: value}
            self._error = await self._offer(self.pending)
            # A mistake elsewhere in the table must not hold this value back, unless it is part of that table.
            separate = others and not any(key.endswith(".model") or path.startswith(f"{key}.") for key in others)
            if not self._error:
                self.pending = {}
            elif separate and not await self._offer({path: value}):
                self.pending = others
            self._open |= bool(self._error or path.endswith(".model"))
        self._changed()

    async def _offer(self, values: dict[str, Any]) -> InputError | None:
        try:
            await asyncio.wrap_future(self._session.ask(lambda experiment: experiment.change(values)))
        except InputError as error:
            return error
        except Exception as error:  # Arithmetic that a model did not expect to fail: the value is to blame.
            return InputError(next(reversed(values)), f"cannot be used: {error or type(error).__name__}")
        return None

    def _forget(self) -> None:
        self.pending, self._error, self._shape, self._inputs = {}, None, [], {}
        self._changed()

    async def _remove(self) -> None:
        try:
            if self.path in entries(self._present):
                await asyncio.wrap_future(self._session.ask(lambda experiment: experiment.remove(self.path)))
        except InputError as error:
            complain(error)
        self._forget()

    def reveal(self) -> None:
        self._open = True
        self.refresh()
        ui.run_javascript(f"getHtmlElement({self.element.id})?.scrollIntoView({{block: 'nearest'}})")
