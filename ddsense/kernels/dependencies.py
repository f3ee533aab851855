"""Tracking of the functions and constants that numba compiles into a kernel, to detect stale cached code."""

import inspect
from collections.abc import Iterator
from numbers import Number
from types import CodeType, FunctionType, ModuleType
from typing import Any, cast

import numpy as np
from numba import types

# The cache's folder is named after this package's sources, and numba's version is in each entry's key.
_NOT_FOLLOWED = ("ddsense.kernels.", "numba.", "numpy.", "llvmlite.")


def dependencies(function: FunctionType, arguments: tuple[types.Type, ...]) -> str:
    """Returns a text that changes whenever cached machine code of `function` would be out of date.

    The text covers each function and constant that `function` uses, and the fields of its named-tuple
    arguments. It is made from the objects in memory, so it still describes this process after a file is
    edited.
    """
    seen: set[object] = set()
    return repr([text for value in (function, *arguments) for text in _describe(value, seen)])


def _describe(value: Any, seen: set[object]) -> Iterator[str]:
    parts: Any = ()
    if isinstance(value, Number | str | bytes | np.generic | np.dtype | None):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, tuple):
        parts = (len(value), type(value), *value)
    elif isinstance(value, types.BaseTuple):  # the type of an argument
        parts = (getattr(value, "fields", None), *cast(Any, value).types)
    elif isinstance(value, type):
        parts = (value.__name__, getattr(value, "_fields", None))
    elif isinstance(value, CodeType):
        parts = (value.co_code, value.co_argcount, value.co_names, value.co_consts)
    elif _is_followed(function := inspect.unwrap(value)) and function not in seen:
        seen.add(function)
        enclosed = (cell.cell_contents for cell in function.__closure__ or ())
        parts = (function.__code__, function.__defaults__, *enclosed, *_globals(function))
    for part in parts:
        yield from _describe(part, seen)


def _is_followed(value: object) -> bool:
    return isinstance(value, FunctionType) and not f"{value.__module__}.".startswith(_NOT_FOLLOWED)


def _globals(function: FunctionType) -> Iterator[Any]:
    """Yields the global values that `function` refers to, including attributes of the modules it uses."""
    names, scopes = dict.fromkeys(_names(function.__code__)), [function.__globals__]
    modules: set[ModuleType] = set()
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                yield value
            elif value not in modules and not f"{value.__name__}.".startswith(_NOT_FOLLOWED):
                modules.add(value)
                scopes.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
