"""Finding a study file, and decoding its text in whatever encoding it was saved."""

import json
import os
import re
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from ddsense.settings.errors import StudyError
from ddsense.study.limits import MAX_FILE_BYTES

BUILT_IN_STUDIES = ("quick", "paper")


class Text(NamedTuple):
    text: str
    code_page_guessed: bool


def bundled(name: str) -> Path:
    """Returns the path of the `Snakefile`, `workflow`, `profiles` or `config` that comes with ddsense.

    That is the copy in the installed package if there is one, and otherwise the one in the checkout.
    """
    package = Path(__file__).resolve().parents[1]
    copy = package / "bundled" / name
    return copy if copy.exists() else package.parent / name


def study_path(study: str | os.PathLike[str]) -> Path:
    """Returns the absolute path of a study file or of a built-in study. If both exist, the file wins."""
    name = os.fspath(study)
    path = Path(os.path.expanduser(name))
    if name in BUILT_IN_STUDIES and not path.is_file():
        return bundled("config") / f"{name}.yaml"
    if path.is_dir():
        raise StudyError("this is a folder, not a study file", source=name)
    if not path.exists():
        neighbours = [str(other) for other in path.parent.glob("*") if other.is_file()]
        close = get_close_matches(name, [*BUILT_IN_STUDIES, *neighbours], n=1, cutoff=0.7)
        hint = f"did you mean {close[0]!r}?" if close else "give a file, quick or paper"
        raise StudyError(f"no such file; {hint}", source=name)
    return path.absolute()


def read_text(path: Path) -> Text:
    """Returns a study file's text with plain line feeds and spaces, and whether its encoding was guessed.

    UTF-8, UTF-16 and UTF-32 are recognised, with or without a byte order mark. The guess is Windows-1252.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise StudyError(f"cannot read the file: {error.strerror}") from error
    if len(data) > MAX_FILE_BYTES:
        raise StudyError(f"the file is larger than the limit of {MAX_FILE_BYTES:,} bytes")
    encoding = json.detect_encoding(data)
    try:
        text, guessed = data.decode(encoding), False
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise StudyError(f"the file is not valid {encoding}; save it as UTF-8") from error
        text, guessed = data.decode("cp1252", errors="replace"), True
    text = re.sub("\r+\n|[\r\x85\u2028\u2029]", "\n", text.rstrip("\x1a"))
    if control := re.search("[\x00-\x08\x0b\x0e-\x1f]", text):
        line = text.count("\n", 0, control.start()) + 1
        raise StudyError(f"not a YAML or JSON text file: it holds the character {control[0]!r}", line=line)
    # Pasting from a web page or a PDF brings spaces of other widths, and some of none.
    text = re.sub("[\x0c\xa0\u2000-\u200a\u202f\u3000]", " ", re.sub("[\ufeff\u200b\u2060]", "", text))
    return Text(text, guessed)
