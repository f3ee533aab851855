"""A cache of small files in the folder of the compiled kernels. Any of them may be missing or damaged."""

import uuid
from contextlib import suppress
from pathlib import Path

from ddsense.kernels.disk_cache import cache_folder


def recall(name: str) -> bytes | None:
    if folder := cache_folder():
        with suppress(OSError):
            return Path(folder, "kept", name).read_bytes()
    return None


def keep(name: str, content: bytes) -> None:
    if folder := cache_folder():
        draft = Path(folder, "kept", f"{uuid.uuid4().hex}.draft")
        with suppress(OSError):  # a full disk or quota
            try:
                draft.parent.mkdir(exist_ok=True)
                draft.write_bytes(content)
                draft.replace(draft.with_name(name))
            finally:
                draft.unlink(missing_ok=True)
