"""Conversion of a user's input to a group of settings, according to the type of each field."""

import re
from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from ddsense.settings.errors import StudyError, blame, shown, under
from ddsense.settings.keys import block
from ddsense.settings.quantities import NotANumberError, real, whole

Model = TypeVar("Model", bound=BaseModel)

_TRUTH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
# The types of pydantic's errors whose messages are complete without the refused value.
_COMPLETE_ERRORS = ("value_error", "assertion_error", "missing", "extra_forbidden", "too_short", "too_long")


def read_settings(model: type[Model], given: Any) -> Model:
    return validated(model, typed_fields(model, given))


def typed_fields(model: type[BaseModel], given: Any) -> dict[str, Any]:
    """Returns the user's values, each converted to the type of its field in `model`.

    Their bounds are not checked yet.
    """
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
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] not in _COMPLETE_ERRORS:
            raise StudyError.of_value(
                cause.replace("Input should", "must"), first["input"], first["loc"]
            ) from error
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
            raise StudyError.of_value("expected true or false", given)
        return _TRUTH[word]
    if annotation in (int, float):
        return whole(given, key) if annotation is int else real(given, key)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return read_settings(annotation, given)
    return given if annotation is str else _untyped(given)


def _one_of(given: Any, annotations: tuple[Any, ...], key: str) -> Any:
    if NoneType in annotations and (given is None or given in ("None", "none")):
        return None
    # Try fixed words first and free text last, so that the error is the number's, which explains units.
    kinds = (kind for kind in annotations if kind is not NoneType)
    *others, last = sorted(kinds, key=lambda kind: (kind is str, get_origin(kind) is not Literal))
    for annotation in others:
        with suppress(StudyError):
            return typed(given, annotation, key)
    try:
        return typed(given, last, key)
    except NotANumberError as error:
        words = "".join(
            f" or {word}" for kind in others if get_origin(kind) is Literal for word in get_args(kind)
        )
        error.cause = f"expected a number{words}, not {shown(error.given)}"
        raise


def _choice(given: Any, choices: tuple[Any, ...], key: str) -> Any:
    """Returns the one of `choices` that the user meant, ignoring case and separators: `tdl_c` is `TDL-C`."""
    if all(type(choice) is int for choice in choices):
        given = whole(given, key)
    if given in choices:
        return given
    by_letters = {_letters(choice): choice for choice in choices}
    letters = _letters(given) if isinstance(given, str) else ""
    if letters and letters in by_letters:
        return by_letters[letters]
    close = get_close_matches(letters, by_letters, cutoff=0.7)
    error = StudyError.of_value(f"must be one of {', '.join(map(str, choices))}", given)
    error.cause += f"; did you mean {by_letters[close[0]]!r}?" if len(close) == 1 else ""
    raise error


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
    """Converts text that looks like a number or a boolean, for an option that declares no usable type."""
    if isinstance(given, Mapping):
        return {key: _untyped(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [_untyped(value) for value in given]
    if isinstance(given, str):
        with suppress(StudyError):
            return whole(given, "") if given.lstrip("-+").isdigit() else real(given, "")
        return {"true": True, "false": False}.get(given.lower(), given)
    return given
