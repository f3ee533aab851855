"""Typed text to a group of settings, led by the type of each field."""

import re
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ddsense.settings.errors import StudyError, blame, shown, under
from ddsense.settings.keys import block
from ddsense.settings.quantities import real, whole

Model = TypeVar("Model", bound=BaseModel)

_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def read_settings(model: type[Model], given: Any) -> Model:
    return validated(model, typed_fields(model, given))


def typed_fields(model: type[BaseModel], given: Any) -> dict[str, Any]:
    """The fields that are given, each as its type. Bounds are not checked yet."""
    values = {}
    for key, value in block(given, model.model_fields).items():
        with under(key):
            values[key] = typed(value, model.model_fields[key].annotation, key)
    return values


def validated(model: type[Model], values: dict[str, Any]) -> Model:
    try:
        return model(**values)
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] == "value_error":
            cause = first["msg"].removeprefix("Value error, ")
        else:
            cause = first["msg"].replace("Input should", "must")
            cause += f", not {shown(first['input'])}" if cause.startswith("must") else ""
        if first["loc"]:
            raise StudyError(cause, first["loc"]) from error
        raise blame(cause, [(key,) for key in values]) from error


def typed(given: Any, annotation: Any, key: str) -> Any:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return typed(given, arguments[0], key)
    if origin in (Union, UnionType):
        return _one_of(given, arguments, key)
    if origin is Literal:
        return _choice(given, arguments, key)
    if origin in (tuple, list) and arguments:
        return _sequence(given, arguments, fixed_length=origin is tuple and arguments[-1] is not ..., key=key)
    if annotation is bool:
        if (word := str(given).strip().lower()) not in _TRUTH:
            raise StudyError(f"expected true or false, not {shown(given)}")
        return _TRUTH[word]
    if annotation in (int, float):
        return whole(given, key) if annotation is int else real(given, key)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return read_settings(annotation, given)
    return given if annotation is str else _untyped(given)


def _one_of(given: Any, annotations: tuple[Any, ...], key: str) -> Any:
    if NoneType in annotations and (given is None or given in ("None", "none")):
        return None
    # Words first and free text last, so that a refusal is the number's, which knows of units.
    kinds = (one for one in annotations if one is not NoneType)
    *others, last = sorted(kinds, key=lambda one: (one is str, get_origin(one) is not Literal))
    for annotation in others:
        with suppress(StudyError):
            return typed(given, annotation, key)
    try:
        return typed(given, last, key)
    except StudyError as error:
        words = "".join(
            f" or {word}" for one in others if get_origin(one) is Literal for word in get_args(one)
        )
        error.cause = error.cause.replace("expected a number", f"expected a number{words}")
        raise


def _choice(given: Any, choices: tuple[Any, ...], key: str) -> Any:
    """Case and separators do not matter: `tdl_c` is `TDL-C`."""
    if all(type(choice) is int for choice in choices):
        given = whole(given, key)
    if given in choices:
        return given
    by_letters = {_letters(choice): choice for choice in choices}
    letters = _letters(given) if isinstance(given, str) else ""
    if letters and letters in by_letters:
        return by_letters[letters]
    close = get_close_matches(letters, by_letters, cutoff=0.7)
    hint = f"; did you mean {by_letters[close[0]]!r}?" if len(close) == 1 else ""
    raise StudyError(f"must be one of {', '.join(map(str, choices))}, not {shown(given)}{hint}")


def _letters(value: Any) -> str:
    return re.sub(r"[\W_]", "", str(value)[:100]).lower()


def _sequence(given: Any, annotations: tuple[Any, ...], *, fixed_length: bool, key: str) -> list[Any]:
    if not isinstance(given, list | tuple):
        raise StudyError(f"expected a list in [ ], not {shown(given)}")
    if fixed_length and len(given) != len(annotations):
        raise StudyError(f"expected a list of {len(annotations)} values, not {len(given)}")
    items = []
    for index, item in enumerate(given):
        with under(index):
            items.append(typed(item, annotations[index if fixed_length else 0], key))
    return items


def _untyped(given: Any) -> Any:
    """For an option of a user's scheme whose type says nothing: what looks like a number is one."""
    if isinstance(given, Mapping):
        return {key: _untyped(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [_untyped(value) for value in given]
    if isinstance(given, str):
        with suppress(StudyError):
            return whole(given, "") if given.lstrip("-+").isdigit() else real(given, "")
        return {"true": True, "false": False}.get(given.lower(), given)
    return given
