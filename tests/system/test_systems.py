"""Windows, macOS, and file systems without locks. All are stood in for."""

import errno
import fcntl
import os
import subprocess
import sys
from contextlib import nullcontext

import psutil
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


@pytest.mark.skipif(sys.platform != "linux", reason="stands in for /proc")
@pytest.mark.parametrize(
    ("place", "mount", "refused"),
    [
        ("my home", "nfs rw,vers=3,nolock,local_lock=all", "nolock"),
        ("my home", "nfs4 rw,local_lock=flock", "local_lock=flock"),
        ("my home", "lustre rw,localflock", "localflock"),
        ("my home", "nfs4 rw,local_lock=none", None),
        ("my home", "lustre rw,flock", None),
        ("my", "nfs rw,nolock", None),
    ],
)
def test_a_mount_whose_locks_hold_on_one_host_alone_is_refused(tmp_path, monkeypatch, place, mount, refused):
    listed = str(tmp_path.resolve() / place).replace(" ", r"\040")
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/mounts").write_text(
        f"root / ext4 rw 0 0\nauto {listed} autofs rw 0 0\nserver:/home {listed} {mount} 0 0\n"
    )
    monkeypatch.setattr(psutil, "PROCFS_PATH", str(tmp_path / "proc"))
    (tmp_path / "my home").mkdir()
    (tmp_path / "results").symlink_to("my home")
    with pytest.raises(OSError, match=f"mounted with `{refused}`") if refused else nullcontext():
        lock_study(tmp_path / "results/study").release()


def test_a_steps_children_get_one_thread_of_the_blas_of_macos_too():
    code = (
        "import os; from ddsense.workflow.interpreter import tune_interpreter; tune_interpreter();"
        "os.system('echo $VECLIB_MAXIMUM_THREADS $OPENBLAS_NUM_THREADS')"
    )
    environment = os.environ | {"VECLIB_MAXIMUM_THREADS": "8", "OPENBLAS_NUM_THREADS": "8"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) == "1 1\n"
