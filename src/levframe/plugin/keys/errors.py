"""What levframe raises and warns."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A mistake in what the user gave. `key` is the dotted path, or the file and line, that it concerns."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem


class ValidityWarning(UserWarning):
    """A model is used outside its range of validity, or something was assumed."""


class PluginWarning(UserWarning):
    """An installed plugin could not be loaded."""


@contextmanager
def under(path: str) -> Iterator[None]:
    """Put `path` in front of the key of any ValueError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(".".join(filter(None, (path, error.key))), error.problem) from None
    except ValueError as error:
        raise InputError(path, str(error.args[0] if error.args else error)) from error


def choices(given: object, valid: Iterable[str]) -> str:
    """The nearest valid name, if one is near, and then all of them."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(str(given).lower(), names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(names)}" if names else "There are none to choose from"
