"""Finds the git commit of the code that produced a result."""

import json
import subprocess
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import ddsense


def code_commit() -> str:
    """Returns the git commit of the checkout or git URL that ddsense runs from, or `unknown`.

    The suffix `-dirty` marks a checkout whose code has uncommitted changes.
    """
    root = Path(ddsense.__file__).resolve().parent.parent
    # Only a repository at the package's own root counts: a wheel may be installed inside a user's repository.
    if (root / ".git").exists() and (commit := _git(root, "rev-parse", "HEAD")):
        return commit + ("-dirty" if _git(root, "status", "--porcelain", "ddsense") else "")
    try:
        origin = json.loads(distribution("ddsense").read_text("direct_url.json") or "{}")
    except PackageNotFoundError:
        origin = {}
    return origin.get("vcs_info", {}).get("commit_id", "unknown")


def _git(root: Path, *arguments: str) -> str:
    try:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""
