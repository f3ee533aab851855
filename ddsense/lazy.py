"""A package's public names, loaded on first use so that `ddsense --help` does not wait for numba."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def lazy_names(
    package: str, by_module: dict[str, list[str]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Returns a `__getattr__` and a `__dir__` with which a package imports its names on first use.

    `by_module` lists the public names of each module. The names under "" are subpackages.
    """
    homes = {name: module for module, names in by_module.items() for name in names}

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = import_module(f"{package}.{homes[name] or name}")
        return getattr(module, name) if homes[name] else module

    return load, lambda: sorted({*homes, *(name for name in vars(import_module(package)) if "__" in name)})
