"""Serves the names in `table`, each with a DeprecationWarning. Other imports are not affected."""

import warnings
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from fleetbill_compat.table import ATTRIBUTES, MODULES, NAMES


def _warn(old: str, new: str) -> None:
    warnings.warn(f"{old} is deprecated; use {new.replace(':', '.')}", DeprecationWarning, stacklevel=3)


def _add_old_names(module: ModuleType, moved_to: str | None = None) -> None:
    old_names = NAMES.get(module.__name__, {})

    def find(name: str) -> Any:
        if name in old_names:
            _warn(f"{module.__name__}.{name}", old_names[name])
            home, _, new_name = old_names[name].partition(":")
            return getattr(import_module(home), new_name)
        if moved_to and name == "__all__":
            return [*old_names, *(name for name in vars(import_module(moved_to)) if not name.startswith("_"))]
        if moved_to and not name.startswith("__"):
            return getattr(import_module(moved_to), name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find


def _old_attribute(owner: str, old: str, new: str) -> property:
    def read(instance: object) -> Any:
        _warn(f"{owner}.{old}", f"{owner}.{new}")
        return getattr(instance, new)

    def write(instance: object, value: object) -> None:
        _warn(f"{owner}.{old}", f"{owner}.{new}")
        setattr(instance, new, value)

    return property(read, write)


class _MovedModuleLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        moved_to = MODULES[module.__name__]
        warnings.warn(f"{module.__name__} is deprecated; use {moved_to}", DeprecationWarning, stacklevel=2)
        _add_old_names(module, moved_to)


class _ChangedModuleLoader(Loader):
    """Loads a module as usual, and then adds the names that it and its classes used to have."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        if module.__name__ in NAMES:
            _add_old_names(module)
        for owner, renamed in ATTRIBUTES.get(module.__name__, {}).items():
            for old, new in renamed.items():
                setattr(getattr(module, owner), old, _old_attribute(owner, old, new))


class ReleasedNameFinder(MetaPathFinder):
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in MODULES:
            is_package = any(other.startswith(f"{name}.") for other in MODULES)
            return ModuleSpec(name, _MovedModuleLoader(), is_package=is_package)
        if name not in NAMES and name not in ATTRIBUTES:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is not None and spec.loader is not None:
            spec.loader = _ChangedModuleLoader(spec.loader)
        return spec
