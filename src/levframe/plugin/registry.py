"""Which models exist, and who provides them."""

import functools
import hashlib
import traceback
import warnings
from importlib import metadata
from pathlib import Path
from typing import Any

import attrs
import pluggy

from . import hooks
from .functions import in_stages
from .hooks import FAMILIES
from .importing import anchor, import_file
from .keys.errors import InputError, PluginWarning, choices
from .matter.material import Material
from .terms import Term, overrides


@attrs.frozen
class Provider:
    """A loaded plugin: an installed package, a file (which has a `path`) or an object."""

    name: str
    version: str
    models: dict[str, dict[str, type]] = attrs.field(repr=False)
    path: Path | None = None
    source: Any = attrs.field(default=None, repr=False, eq=False)
    """The object that was registered."""
    resumes: tuple[str, ...] = ()
    """The earlier versions of a package whose runs this one may go on with."""


class Registry:
    def __init__(self) -> None:
        self.providers: list[Provider] = []
        self.broken: dict[str, str] = {}

    def discover(self) -> None:
        """Load each entry point by itself: pluggy's loader dies on one broken package and skips a repeated name."""
        for entry in sorted(metadata.entry_points(group="levframe"), key=lambda entry: entry.value):
            name, version = (entry.dist.name, entry.dist.version) if entry.dist else (entry.name, "")
            try:
                plugin = entry.load()
                self.providers.append(Provider(name, version, _models(plugin), resumes=_resumes(plugin)))
            except (Exception, SystemExit) as error:
                self.broken[name] = describe_error(error)
                warnings.warn(f"the plugin {name} is broken: {self.broken[name]}", PluginWarning, stacklevel=2)

    def register(self, plugin: Any) -> None:
        path = Path(plugin).expanduser().resolve() if isinstance(plugin, str | Path) else None
        name = path.name if path else getattr(plugin, "__name__", type(plugin).__name__)
        if path and not path.is_file():
            raise InputError(str(plugin), "there is no such plugin file")
        try:
            version = hashlib.sha256(path.read_bytes()).hexdigest()[:12] if path else ""
            models = _models(import_file(path) if path else plugin)
        except (Exception, SystemExit) as error:
            raise InputError(name, f"the plugin is broken: {describe_error(error)}") from error
        if not any(models.values()):
            raise InputError(name, "the plugin gives no models. Mark its levframe_* functions with @hookimpl")
        if path:
            for family in models.values():
                for model in family.values():
                    anchor(model, path)
        provider = Provider(name, version, models, path, None if path else plugin)
        self.providers = [*filter(None, (_what_remains(old, provider) for old in self.providers)), provider]

    def names(self, family: str) -> list[str]:
        return sorted({name for provider in self.providers for name in provider.models[family]})

    def find(self, family: str, name: object) -> Any:
        """The class of a model. A built-in keeps its name; a name that two other plugins claim is an error."""
        offers = [each for each in self.providers if isinstance(name, str) and name in each.models[family]]
        if not offers:
            broken = "".join(
                f". The plugin {key} may provide it, but is broken: {why}" for key, why in self.broken.items()
            )
            noun = "material" if family == "materials" else "model"
            hint = broken or ". If it is your own, give --plugin FILE.py, or call levframe.plugin.register"
            raise ValueError(f"unknown {noun} {name!r}. {choices(name, self.names(family))}{hint}")
        chosen = next((each for each in offers if each.name == "levframe"), offers[0])
        found = chosen.models[family][str(name)]
        rivals = ", ".join(each.name for each in offers if each.models[family][str(name)] is not found)
        if rivals:
            if chosen.name != "levframe":
                raise ValueError(f"both {chosen.name} and {rivals} provide the model {name!r}: remove or rename one")
            warnings.warn(f"{rivals} also provides {name!r}; the built-in model is used", PluginWarning, stacklevel=1)
        return found

    def provider(self, model: type) -> Provider | None:
        for provider in self.providers:
            if any(model in family.values() for family in provider.models.values()):
                return provider
        return None


@functools.cache
def registry() -> Registry:
    """The one registry of this process."""
    found = Registry()
    found.discover()
    return found


def _material(name: str) -> type[Material] | None:
    return registry().find("materials", name) if name in registry().names("materials") else None


Material.find = staticmethod(_material)


def register(plugin: Any) -> None:
    """Add the models of a plugin that is not installed: a Python file's path, a module, or any object with hooks."""
    registry().register(plugin)


def _what_remains(old: Provider, new: Provider) -> Provider | None:
    """A plugin that is registered again replaces itself.

    Two objects can have one name, as any two of one class do. The later replaces only the models that both give.
    """
    if (old.name, old.path) != (new.name, new.path):
        return old
    if new.path or old.source is new.source:
        return None
    models = {
        family: {name: model for name, model in offered.items() if name not in new.models[family]}
        for family, offered in old.models.items()
    }
    return attrs.evolve(old, models=models) if any(models.values()) else None


def _resumes(plugin: Any) -> tuple[str, ...]:
    versions = getattr(plugin, "levframe_resumes", ())
    if not (isinstance(versions, list | tuple) and all(isinstance(each, str) for each in versions)):
        raise TypeError('levframe_resumes must be a list of versions, as in ["0.1.0"]')
    return tuple(versions)


def _models(plugin: Any) -> dict[str, dict[str, type]]:
    manager = pluggy.PluginManager("levframe")
    manager.add_hookspecs(hooks)
    manager.register(plugin)
    manager.check_pending()
    models: dict[str, dict[str, type]] = {}
    for family, (hook, base) in FAMILIES.items():
        models[family] = {}
        for result in getattr(manager.hook, hook)():
            if not isinstance(result, list | tuple):
                raise TypeError(f"{hook} must return a list of classes")
            for model in result:
                _vet(model, base, hook)
                if models[family].setdefault(model.model, model) is not model:
                    raise TypeError(f"{hook} returns two models named {model.model!r}")
    return models


def _vet(model: Any, base: type, hook: str) -> None:
    if not (isinstance(model, type) and issubclass(model, base)):
        raise TypeError(f"{hook} must return subclasses of {base.__name__}; got {model!r}")
    name = getattr(model, "model", None)
    if not isinstance(name, str) or name in ("", "none"):
        raise TypeError(f'{model.__name__} needs a name, as in: model = "my_model"')
    if attrs.has(base) and vars(model).get("__annotations__") and "__attrs_attrs__" not in vars(model):
        raise TypeError(f"{model.__name__} has fields, so it needs @attrs.frozen")
    if issubclass(model, Term):
        defined = {name: function for name in model.kernel_functions if (function := model.function(name))}
        delegates = model.per_beam and model.beam_parts is not Term.beam_parts
        delegates |= overrides(model, "companions") or not model.kernel_functions
        if not (delegates or defined.keys() - {"holds", *in_stages("report")}):
            raise TypeError(f"{model.__name__} must define the kernel function {model.kernel_functions[0]}")
        for name, function in defined.items():
            if not getattr(function, "is_kernel", False):
                raise TypeError(f"{model.__name__}.{name} must be a function marked @kernel")


def describe_error(error: BaseException) -> str:
    """The error, and the last line of the plugin's own code that it passed through."""
    libraries = (
        "<",
        str(Path(__file__).parent),
        str(Path(__file__).parents[1] / "conformance"),
        str(Path(pluggy.__file__).parent),
        str(Path(metadata.__file__).parents[1]),
    )
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(libraries)]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"
