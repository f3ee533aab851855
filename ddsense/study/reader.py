"""Reading of a study from a file, a mapping or Snakemake's configuration, all with the same checks."""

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
from ddsense.study.axes import range_order_warnings
from ddsense.study.checks import check
from ddsense.study.document import NotYamlError, dump, parse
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
    """Holds a study's keys from one source, such as a file or `--config`, with their line numbers."""

    source: str
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    folder: Path | None = None
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Issues a Python warning now, and keeps its text in `warnings` for the study's report."""
        warnings.warn(message, stacklevel=3)
        self.warnings.append(message)


def read_study(study: str | os.PathLike[str]) -> Study:
    """Reads a study file, or the built-in `quick` or `paper`. Raises StudyError if it could not be run."""
    return _study([_file_layer(study)])


def study_from_mapping(
    given: Mapping[str, Any], source: str = "config", takes_classes: bool = False
) -> Study:
    """Returns the study that a mapping with a study file's keys describes.

    Error messages name `source` where they would name the file. `takes_classes` lets a scheme's type be a
    class.
    """
    return _study([_mapping_layer(given, source)], takes_classes)


def study_from_snakemake(files: Sequence[str | os.PathLike[str]], overrides: Mapping[str, Any]) -> Study:
    """Returns the study in Snakemake's `--configfile` files, or else `quick`, overridden by `--config`.

    The files are read again, because Snakemake's YAML 1.1 garbles ranges and hides repeated keys.
    """
    return _study([*map(_file_layer, files or ["quick"]), _mapping_layer(overrides, "--config")])


def study_yaml(study: Study) -> str:
    """Returns the text of a study file that reads back as `study`."""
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
            error.cause = _code_page_cause(error, text.text)
        raise _located(error, [layer]) from None
    for warning in document.warnings:
        layer.warn(f"{layer.source}:{warning}")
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


def _code_page_cause(error: StudyError, text: str) -> str:
    """Returns the message for an error in a file that is not UTF-8, with the advice to save it as UTF-8.

    The encoding itself is named as the cause if the file parses without its non-ASCII characters: in
    Shift_JIS, GBK or Big5 a character's second byte can look like a backslash or a bracket.
    """
    if isinstance(error, NotYamlError):
        with suppress(StudyError):
            parse(re.sub(r"[^\x00-\x7f]+[@-~]?", "x", text))
            return (
                "the file is not UTF-8 but in a code page, such as Shift_JIS (cp932), whose characters "
                "cannot be told from YAML's signs: save it as UTF-8"
            )
    return f"{error.cause}; the file is not UTF-8: save it as UTF-8"


def _check_guessed_text(layer: _Layer) -> None:
    """Checks the keys and values of a study file whose encoding was unknown, and guessed as Windows-1252.

    Text that looks garbled raises StudyError. Other non-ASCII text gets a warning, except for µ, dashes and
    quotation marks, which are the same in the Windows code pages.
    """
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
        for warning in range_order_warnings(value, name):
            layer.warn(str(StudyError(warning, key, layer.source, layer.lines.get(key))))


def _warn_of_blanks(layer: _Layer) -> None:
    """Warns if a file leaves `amplifier` or the channel's `file` blank, which turns that feature off."""
    for key, value in _walk(layer.data):
        if value is None and key in _BLANKS and key in layer.lines:
            layer.warn(str(StudyError(_BLANKS[key], key, layer.source, layer.lines[key])))


def _merged(layers: list[_Layer]) -> dict[str, Any]:
    """Merges the sources of a study's keys in order.

    A later source replaces single keys within a block, but the whole of `schemes`.
    """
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
    """Returns the path `folder`/`name` if that file exists, or else `name`. A list is done name by name."""
    if isinstance(name, list):
        return [_beside(folder, item) for item in name]
    return str(folder / name) if isinstance(name, str) and os.path.isfile(folder / name) else name


def _located(error: StudyError, layers: list[_Layer]) -> StudyError:
    """Returns `error` with the file and line filled in, from the last source that gave the key at fault.

    If no source gave that key, its nearest parent key is used.
    """
    given = [(layer, {key for key, _ in _walk(layer.data)}) for layer in reversed(layers)]
    error.source = layers[0].source
    for length in range(len(error.key), 0, -1):
        for layer, keys in given:
            if error.key[:length] in keys:
                error.source, error.line = layer.source, error.line or layer.lines.get(error.key[:length])
                return error
    return error
