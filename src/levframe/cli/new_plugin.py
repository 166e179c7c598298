"""`levframe new-plugin`"""

import re
import shutil
from pathlib import Path
from string import Template
from typing import Annotated

import typer

_TEMPLATES = Path(__file__).with_name("plugin_template")
_PLACES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "$kind/example.toml": "example.toml",
    "$kind/package.py": "src/$package/__init__.py",
    "$kind/test.py": "tests/test_$model.py",
}
# Each kind's family, and what its template models.
_KINDS = {
    "force": ("forces", "a stiffening spring along z, F = −k₃z³"),
    "dynamics": ("dynamics", "a pump that lowers the pressure, dp/dt = (p_base − p)/τ"),
}


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="Of the new folder, and of the model in it.")],
    kind: Annotated[str, typer.Option(help="Of the model: force, or dynamics for variables of its own.")] = "force",
) -> None:
    """Write a plugin package to start from, with a model, an example and tests."""
    from levframe.plugin import InputError
    from levframe.plugin.keys.errors import choices

    if kind not in _KINDS:
        raise InputError("--kind", f"there is no template for {kind!r}. {choices(kind, _KINDS)}")
    folder = Path(name)
    names = _names(folder.name, kind)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(name, "exists already; choose another name")
    fresh = not folder.exists()
    try:
        for template, place in _PLACES.items():
            source = _TEMPLATES / Template(f"{template}.in").substitute(names)
            text = Template(source.read_text(encoding="utf-8")).substitute(names)
            path = folder / Template(place).substitute(names)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        if fresh:
            shutil.rmtree(folder, ignore_errors=True)
        raise InputError(name, f"cannot be written: {error.strerror}") from None
    print(f"Wrote {folder}, with the {kind} {names['model']!r}. From that folder:\n")
    print("    python -m pip install -e . pytest\n    python -m pytest\n    levframe run example.toml")


def _names(given: str, kind: str) -> dict[str, str]:
    from levframe.plugin import InputError
    from levframe.plugin.registry import registry

    model = re.sub(r"[-_]+", "_", given.lower()).removeprefix("levframe_")
    if not re.fullmatch(r"[a-z]([a-z0-9_]{0,60}[a-z0-9])?", model):
        raise InputError(given, "a plugin's name takes ASCII letters, digits, - and _, and starts with a letter")
    family, summary = _KINDS[kind]
    built_in = (name for each in registry().providers if each.name == "levframe" for name in each.models[family])
    if model in ("none", "levframe", *built_in):
        raise InputError(given, f"levframe itself uses the name {model!r}; choose another")
    suffix = kind.title()
    return {
        "kind": kind,
        "summary": summary,
        "model": model,
        "package": f"levframe_{model}",
        "project": f"levframe-{model.replace('_', '-')}",
        "cls": (model.title().replace("_", "").removesuffix(suffix) or "My") + suffix,
    }
