"""The models that a cluster's workers have not installed: plugin files by their paths, and classes as they are."""

import io
import pickle
from pathlib import Path
from typing import Any

from numba.core.typing.templates import AbstractTemplate

from levframe.engine import Plan
from levframe.plugin import InputError, kernel
from levframe.plugin.hooks import FAMILIES
from levframe.plugin.jit import reachable
from levframe.plugin.registry import Provider, registry

from .provenance import Provenance


def _is_installed(provider: Provider | None) -> bool:
    return bool(provider and provider.version and not provider.path)


def wrap(plan: Plan) -> bytes:
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            """What numba knows of a notebook's kernel function cannot travel, so `unwrap` marks the function anew."""
            if isinstance(value, type) and issubclass(value, AbstractTemplate):
                return bool, ()
            return super().reducer_override(value)

    sent: list[tuple[str, str, Any]] = []
    for family, model in Provenance(plan).foreign:
        if not _is_installed(provider := registry().provider(model)):
            sent.append((family, model.model, (provider and provider.path) or model))
    try:
        Pickler(pickled := io.BytesIO()).dump(sent)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError("scheduler", f"a model cannot be sent to workers ({error}): put it in a plugin file") from None
    return pickled.getvalue()


def unwrap(pickled: bytes) -> set[tuple[str, str]]:
    """Register the models. Returns the families and names of those that came as classes, which need no checking."""
    sent, known = pickle.loads(pickled), registry()
    for family, name, _ in sent:  # An earlier run on this worker may have left another model of the same name.
        known.providers = [each for each in known.providers if name not in each.models[family] or _is_installed(each)]
    for path in dict.fromkeys(source for _, _, source in sent if isinstance(source, Path)):
        known.register(path)
    classes = {(family, name): source for family, name, source in sent if not isinstance(source, Path)}
    for (family, name), model in classes.items():
        for function in reachable(model.function(each) for each in getattr(model, "kernel_functions", ())):
            if vars(function).get("template") is False:
                kernel(function)
        models = {each: {name: model} if each == family else {} for each in FAMILIES}
        known.providers.append(Provider(model.__module__, "", models))
        if known.find(family, name) is not model:
            raise InputError(name, f"is the name of an installed model, so {model.__name__} needs one of its own")
    return set(classes)
