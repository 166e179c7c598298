"""One parameter of a form, on the page: its name, its box or menu, and what is wrong with its value."""

from collections.abc import Awaitable, Callable
from typing import Any

from nicegui import ui

from levframe.plugin import DataFile

from ..live.notation import nudged
from ..views.rows import Row
from .parts import box, button, menu_field, text_field, tip
from .uploader import Uploader

ACTION = object()
"""In place of a value: do the row's action, as it is once the edits before it have been made."""


class ParameterInput:
    """`submit` takes a path and its new value. `files` are the names to offer for a file."""

    def __init__(
        self, row: Row, submit: Callable[[str, Any], Awaitable[None]], uploader: Uploader, files: list[str]
    ) -> None:
        self.row, self._submit = row, submit
        self._sent = row.text
        self._input: Any = None
        with box(f"key depth-{min(row.depth, 2)} {row.kind}{' wide' * row.wide}", path=row.path) as self.element:
            with ui.label(row.label.replace("_", "_\u200b")).classes("name"):
                if row.help and row.kind == "number":
                    tip(f"{row.help} ↑ and ↓ change it by a tenth.")
                else:
                    tip(row.help or "")
            with box("control"):
                self._build(uploader, files)
            self._problem = ui.label().classes("problem")

    def _build(self, uploader: Uploader, files: list[str]) -> None:
        row = self.row
        if row.action:
            verb = row.action[0]
            icon = {"add": "add", "remove": "close"}[verb]
            button(icon=icon, name=f"{verb} {row.path}", does=self._act)
        elif row.kind in ("choice", "file"):
            options = row.options or dict.fromkeys(["", row.text, *files])
            self._input = menu_field(row.path, list(options), row.text if row.text in options else None)
            self._input.on_value_change(self._commit)
            if row.kind == "file":
                uploader.attach(button(icon="upload", name=f"upload {row.path}"), self._uploaded)
        else:
            self._input = text_field(row.path, row.text)
            self._input.on("keydown.enter", self._commit, [])
            self._input.on("blur", self._commit, [])
            self._input.props["placeholder"] = row.placeholder
            if row.kind == "number":
                self._input.on("keydown.up.prevent", lambda: self._nudge(1.1), [], throttle=0.1)
                self._input.on("keydown.down.prevent", lambda: self._nudge(1 / 1.1), [], throttle=0.1)

    async def _act(self) -> None:
        await self._submit(self.row.path, ACTION)

    async def _uploaded(self, files: list[DataFile]) -> None:
        await self._submit(self.row.path, files[0])

    async def _nudge(self, factor: float) -> None:
        self._input.value = nudged(self._input.value, factor)
        await self._commit()

    async def finish(self) -> None:
        """Submit what has been typed and not yet entered."""
        if self.row.kind in ("text", "number"):
            await self._commit()

    async def _commit(self) -> None:
        text = self._input.value or ""
        if text != self._sent:
            self._sent = text
            await self._submit(self.row.path, self.row.read(text.strip()))

    def show(self, row: Row, pending: bool) -> None:
        """Follow the scenario, unless that would overwrite what is being typed or is still to be mended."""
        if self._input is not None and not pending and (self._input.value or "") == self._sent:
            self.row, self._sent = row, row.text
            if row.kind == "file" and row.text not in self._input.options:
                self._input.set_options([*self._input.options, row.text])
            self._input.value = row.text
            if row.kind in ("text", "number") and self._input.props["placeholder"] != row.placeholder:
                self._input.props["placeholder"] = row.placeholder

    def mark(self, problem: str) -> None:
        self._problem.text = problem
        self.element.classes(add="bad" if problem else None, remove=None if problem else "bad")
