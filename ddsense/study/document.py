"""Parsing of YAML or JSON text into dicts, lists and strings, with the line number of each key.

Scalars stay text until their key says what they should be: YAML's own typing would turn `-6:3:6` into
-21786, `010` into 8 and the name `no` into False.
"""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import yaml

from ddsense.settings.errors import Key, StudyError, shown
from ddsense.study.commas import may_hide_decimals, split_number, touch
from ddsense.study.limits import MAX_NESTING, MAX_VALUES

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_CURLY_QUOTED = re.compile("[“„‘](.*)[”“’]")
_HARMLESS_TAGS = (
    None,
    *(f"tag:yaml.org,2002:{tag}" for tag in ("str", "int", "float", "bool", "seq", "map")),
)


class NotYamlError(StudyError):
    """The error for text that is neither valid YAML nor valid JSON."""


@dataclass
class Document:
    data: Any
    lines: dict[Key, int]
    warnings: list[str]  # each starts with its line number


def parse(text: str) -> Document:
    """Parses YAML or JSON text. Tabs may indent it, as long as their width does not change the nesting."""
    mixed = re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE) and re.search(
        r"^\t* +[^\s#]", text, re.MULTILINE
    )
    readings, refusals = [], []
    for width in (2, 4, 8) if mixed else (2,):
        try:
            readings.append(_Builder(_without_tabs(text, width)).document())
        except StudyError as error:
            refusals.append(error)
    if not readings:
        raise refusals[0]
    if any(other.data != readings[0].data for other in readings):
        line = next(number for number, line in enumerate(text.split("\n"), 1) if re.match(r" *\t", line))
        raise StudyError("tabs and spaces both indent, so the nesting is ambiguous; use spaces", line=line)
    return readings[0]


def dump(data: Any) -> str:
    """Returns `data` as YAML text that `parse` reads back unchanged."""

    class Dumper(yaml.SafeDumper):
        def represent_scalar(self, tag: str, value: Any, style: str | None = None) -> yaml.ScalarNode:
            return super().represent_scalar(tag, value, "'" if _CURLY_QUOTED.fullmatch(value) else style)

    return yaml.dump(
        data, Dumper=Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )


def _without_tabs(text: str, width: int) -> str:
    indented = re.sub(r"^[ \t]+", lambda indent: indent[0].expandtabs(width), text, flags=re.MULTILINE)
    return indented.replace("\t", " ")


class _Builder:
    """Builds a document from the YAML parser's events, checking the limits on size and nesting as it goes."""

    def __init__(self, text: str) -> None:
        self.is_json = False
        with suppress(ValueError, RecursionError):
            json.loads(text)
            text, self.is_json = _join_surrogates(text), True
        self.warnings: list[str] = []
        self.text = text
        self.events = yaml.parse(text, _LOADER)
        self.lines: dict[Key, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.values = 0
        self.key: Key = ()

    def document(self) -> Document:
        data = None
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.DocumentStartEvent):
                found = self._value(self._next(), ())
                if found is not None and data is not None:
                    raise StudyError(
                        "a second document starts here; a file holds one study", line=_line(event)
                    )
                data = data if found is None else found
        return Document(data, self.lines, self.warnings)

    def _next(self) -> Any:
        try:
            return next(self.events)
        except yaml.MarkedYAMLError as error:
            line = mark.line + 1 if (mark := error.problem_mark) else None
            from_mark = mark and "".join(self.text.split("\n")[mark.line :])[mark.column :]
            cause = f"not valid YAML or JSON: {error.problem}"
            if error.context and error.context_mark:
                cause += f" ({error.context} from line {error.context_mark.line + 1})"
            if stray := re.search(r"^ *(//|/\*|```)", self.text, re.MULTILINE):
                line = self.text.count("\n", 0, stray.start()) + 1
                cause = f"not valid YAML or JSON: the line starts with {stray[1]}; a comment starts with #"
            elif from_mark and from_mark[0] == ":" and isinstance(error, yaml.scanner.ScannerError):
                cause += "; check the indentation, and write a range without spaces, as 0:2:20"
            raise NotYamlError(cause, self.key, line=line) from error
        except yaml.YAMLError as error:
            raise NotYamlError(f"not valid YAML or JSON: {str(error).splitlines()[0]}") from error

    def _value(self, event: Any, key: Key) -> Any:
        self.lines.setdefault(key, _line(event))
        self.key, before = key, self.values
        self.values += 1
        if len(key) > MAX_NESTING:
            raise StudyError(f"nested deeper than the limit of {MAX_NESTING}", key[:2], line=_line(event))
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise StudyError(f"*{event.anchor} refers to no finished anchor", key, line=_line(event))
            value, size = self.anchors[event.anchor]
            self.values += size
        elif event.tag not in _HARMLESS_TAGS:
            raise StudyError(f"the YAML tag {shown(event.tag)} is not supported", key, line=_line(event))
        elif isinstance(event, yaml.ScalarEvent):
            value = _scalar(event)
        else:
            value = self._list(key) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(key)
        if self.values > MAX_VALUES:
            raise StudyError(f"more values than the limit of {MAX_VALUES:,}", key[:2], line=_line(event))
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = value, self.values - before
        return value

    def _list(self, key: Key) -> list[Any]:
        items: list[Any] = []
        events = []
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            items.append(self._value(event, (*key, len(items))))
            events.append(event)
        if split := split_number(events):
            raise StudyError(
                f"{split} could be one number or two; use a decimal point and no thousands separator, "
                "and put a space after each comma of a list",
                key,
                line=_line(events[0]),
            )
        is_real_axis = key and str(key[-1]).endswith(("_db", "_hz", "_kmh", "_khz", "_ns", "_us"))
        if is_real_axis and not self.is_json and may_hide_decimals(events):
            self.warnings.append(
                f"{_line(events[0])}: {key[-1]} is read as the list {', '.join(items)}; "
                "if that is right, a space after each comma says so"
            )
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        written: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        last_value = None
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise StudyError("a key must be plain text", key, line=_line(event))
            name = (_scalar(event) or event.value).strip()
            if name in written:
                cause = f"repeated key, first given on line {self.lines[(*key, name)]}; keep one"
                raise StudyError(cause, (*key, name), line=_line(event))
            self.lines[(*key, name)] = _line(event)
            value = self._value(value_event := self._next(), (*key, name))
            if value is None and written and touch(last_value, event):
                # `{step: 0,5}` is, to YAML, a step of 0 and a key 5.
                written[next(reversed(written))] += f",{name}"
                value_event = event
            elif name == "<<" and not event.style:
                for block in value if isinstance(value, list) else [value]:
                    if not isinstance(block, dict):
                        raise StudyError("<< merges blocks of keys only", key, line=_line(event))
                    merged = block | merged
                value_event = None
            else:
                written[name] = value
            last_value = value_event
        return merged | written


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _scalar(event: Any) -> str | None:
    if event.style:
        return event.value
    if event.value in _NULLS:
        return None
    curly_quoted = _CURLY_QUOTED.fullmatch(event.value)
    return curly_quoted[1] if curly_quoted else event.value


def _join_surrogates(json_text: str) -> str:
    """Replaces each escaped UTF-16 surrogate pair in JSON text by its character, which YAML would not do."""
    pair = r"\\\\|\\ud[89ab][0-9a-f]{2}\\ud[c-f][0-9a-f]{2}"
    return re.sub(
        pair,
        lambda found: found[0] if len(found[0]) == 2 else json.loads(f'"{found[0]}"'),
        json_text,
        flags=re.IGNORECASE,
    )
