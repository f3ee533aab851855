"""Windows, and file systems without locks. Both are stood in for."""

import errno
import fcntl
import os
import subprocess
import sys

import pytest

from ddsense.cli import main
from ddsense.workflow.lock import lock_study


def test_a_run_on_windows_says_at_once_to_use_wsl(tmp_path, monkeypatch, capsys):
    import ddsense.workflow.launch  # noqa: F401  (its libraries would look for Windows' own modules)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(SystemExit) as ended:
        main(["run", "quick"])
    assert ended.value.code == 1 and "install WSL" in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_make_on_windows_says_the_same(repository):
    made = subprocess.run(["make", "-n", "OS=Windows_NT"], cwd=repository, capture_output=True, text=True)
    assert made.returncode != 0 and "install WSL" in made.stderr


@pytest.mark.parametrize("number", [errno.ENOSYS, errno.ENOLCK], ids=["Lustre", "NFS"])
def test_a_folder_without_locks_is_refused_and_is_left_without_a_stale_one(tmp_path, monkeypatch, number):
    def unsupported(*_):
        raise OSError(number, os.strerror(number))

    with monkeypatch.context() as patch:
        patch.setattr(fcntl, "flock", unsupported)
        with pytest.raises(OSError, match="has no file locks: choose another --out"):
            lock_study(tmp_path)
    lock_study(tmp_path).release()
