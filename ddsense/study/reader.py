"""The ways in: a file, a mapping, or what Snakemake was given. All get the same checks."""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ddsense.settings.errors import Key, StudyError, shown
from ddsense.settings.keys import block, knowing
from ddsense.study.axes import doubts_of_order
from ddsense.study.checks import check
from ddsense.study.document import dump, parse
from ddsense.study.files import read_text, study_path
from ddsense.study.keys import BLOCKS, HOMES, TOP_KEYS
from ddsense.study.limits import MAX_NESTING, MAX_VALUES
from ddsense.study.model import Study
from ddsense.study.modules import module_folders, searching
from ddsense.study.resolve import resolve

_BLANKS: dict[Key, str] = {
    ("amplifier",): "is blank, so there is no amplifier; write `amplifier: {}` for the default one",
    ("channel", "file"): "is blank, so no file of paths is read; name one, or leave the key out",
}


@dataclass
class _Layer:
    """The keys from one source."""

    source: str
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    folder: Path | None = None
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Warns at once, since the study may yet be refused, and keeps the message for the report."""
        warnings.warn(message, stacklevel=3)
        self.warnings.append(message)


def read_study(study: str | os.PathLike[str]) -> Study:
    """A study file, or `quick` or `paper`. Raises `StudyError` for anything that could not be run."""
    return _study([_file_layer(study)])


def study_from_mapping(
    given: Mapping[str, Any], source: str = "config", takes_classes: bool = False
) -> Study:
    """`source` stands for the file's name in messages."""
    return _study([_mapping_layer(given, source)], takes_classes)


def study_from_snakemake(files: Sequence[str | os.PathLike[str]], overrides: Mapping[str, Any]) -> Study:
    """From `--configfile`, or else the quick study, and then `--config`.

    The files are read again, because Snakemake's YAML 1.1 garbles ranges and hides repeated keys.
    """
    return _study([*map(_file_layer, files or ["quick"]), _mapping_layer(overrides, "--config")])


def study_yaml(study: Study) -> str:
    """The text of a study file that reads back as `study`."""
    return dump(study.resolved())


def _file_layer(study: str | os.PathLike[str]) -> _Layer:
    path = study_path(study)
    layer = _Layer(os.fspath(study), folder=path.parent)
    text = None
    try:
        text = read_text(path)
        document = parse(text.text)
        layer.data, layer.lines = document.data, document.lines
        if text.code_page_guessed:
            _check_guessed_text(layer)
    except StudyError as error:
        if text and text.code_page_guessed:
            error.cause = _code_page_cause(error.cause, text.text)
        raise _located(error, [layer]) from None
    for doubt in document.doubts:
        layer.warn(f"{layer.source}:{doubt}")
    if layer.data is None:
        layer.warn(f"{layer.source} is empty, so every key takes its default")
    return layer


def _mapping_layer(given: Mapping[str, Any], source: str) -> _Layer:
    for count, (key, _) in enumerate(_walk(given)):
        if len(key) > MAX_NESTING:
            raise StudyError(f"nested deeper than the limit of {MAX_NESTING}", key[:2], source)
        if count > MAX_VALUES:
            raise StudyError(f"more values than the limit of {MAX_VALUES:,}", key[:2], source)
    return _Layer(source, given)


def _walk(value: Any, key: Key = ()) -> Iterator[tuple[Key, Any]]:
    yield key, value
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from _walk(item, (*key, str(name)))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _walk(item, (*key, index))


def _code_page_cause(cause: str, text: str) -> str:
    """The second byte of a character in Shift_JIS, GBK or Big5 can look like a backslash or a bracket."""
    if cause.startswith("not valid YAML"):
        with suppress(StudyError):
            parse(re.sub(r"[^\x00-\x7f]+[@-~]?", "x", text))
            return (
                "the file is not UTF-8 but in a code page, such as Shift_JIS (cp932), whose characters "
                "cannot be told from YAML's signs: save it as UTF-8"
            )
    return f"{cause}; the file is not UTF-8: save it as UTF-8"


def _check_guessed_text(layer: _Layer) -> None:
    """Windows code pages agree on µ, dashes and quotes, and differ in their letters."""
    for key, value in _walk(layer.data):
        for text in (*key[-1:], value):
            if not (isinstance(text, str) and re.search(r"[^\x00-\x7fµ–—‘’“”]", text)):
                continue
            western = all(char.isascii() or char.isalpha() or char in "–—‘’“”°" for char in text)
            if not western or re.search(r"[^\x00-\x7f]{3}", text):
                raise StudyError("this text depends on the code page", key)
            layer.warn(f"{layer.source} is not UTF-8: read as Windows-1252, it says {shown(text)}")


def _study(layers: list[_Layer], takes_classes: bool = False) -> Study:
    folders = [*(layer.folder for layer in reversed(layers) if layer.folder), Path.cwd()]
    merged = _merged(layers)
    with searching(folders) as kept:
        try:
            with knowing(HOMES):
                study = resolve(merged, takes_classes)
            check(study)
        except StudyError as error:
            raise _located(error, layers) from error.__cause__
        kept += module_folders(study)
    for layer in layers:
        _warn_of_ranges(layer)
        _warn_of_blanks(layer)
    return replace(study, reading_warnings=tuple(text for layer in layers for text in layer.warnings))


def _warn_of_ranges(layer: _Layer) -> None:
    for key, value in _walk(layer.data):
        name = next((part for part in reversed(key) if isinstance(part, str)), "")
        for doubt in doubts_of_order(value, name):
            layer.warn(str(StudyError(doubt, key, layer.source, layer.lines.get(key))))


def _warn_of_blanks(layer: _Layer) -> None:
    """Other keys that are left blank in a file take their defaults, or are refused."""
    for key, value in _walk(layer.data):
        if value is None and key in _BLANKS and key in layer.lines:
            layer.warn(str(StudyError(_BLANKS[key], key, layer.source, layer.lines[key])))


def _merged(layers: list[_Layer]) -> dict[str, Any]:
    """A later layer replaces single keys of a block, and the whole of `schemes`."""
    merged: dict[str, Any] = {}
    for layer in layers:
        try:
            with knowing(HOMES):
                keys = block(layer.data, TOP_KEYS)
        except StudyError as error:
            raise _located(error, [layer]) from None
        for key, value in keys.items():
            if key == "channel" and layer.folder and isinstance(value, Mapping) and "file" in value:
                value = {**value, "file": _beside(layer.folder, value["file"])}
            if key in BLOCKS and isinstance(value, Mapping) and isinstance(merged.get(key), Mapping):
                value = {**merged[key], **value}
            merged[key] = value
    return merged


def _beside(folder: Path, name: Any) -> Any:
    """A file, or each of a list, is looked for beside the study file first."""
    if isinstance(name, list):
        return [_beside(folder, each) for each in name]
    return str(folder / name) if isinstance(name, str) and os.path.isfile(folder / name) else name


def _located(error: StudyError, layers: list[_Layer]) -> StudyError:
    """Fill in the source and line: those of the last layer that gave the key, or else its nearest parent."""
    given = [(layer, {key for key, _ in _walk(layer.data)}) for layer in reversed(layers)]
    error.source = layers[0].source
    for length in range(len(error.key), 0, -1):
        for layer, keys in given:
            if error.key[:length] in keys:
                error.source, error.line = layer.source, error.line or layer.lines.get(error.key[:length])
                return error
    return error
