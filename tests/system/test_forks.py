"""Jobs in copies of a process. Each test has a new one, since pytest's may have threads."""

import subprocess
import sys

import pytest

from ddsense.system.forks import CAN_FORK

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="there are no copies here")
PROGRAM = """
import os, threading, time
from functools import partial
from ddsense.system.forks import Copies, share_out

original = os.getpid()

def note(number):
    os.write(1, f"{number}:{'here' if os.getpid() == original else 'copy'} ".encode())
"""


def run(code):
    return subprocess.run([sys.executable, "-c", PROGRAM + code], capture_output=True, text=True, timeout=60)


def test_every_job_is_done_once():
    done = run("share_out([partial(note, number) for number in range(600)], 3)").stdout.split()
    assert sorted(int(each.partition(":")[0]) for each in done) == list(range(600))


def test_a_job_that_dies_in_a_copy_is_done_here_and_one_that_fails_raises_here():
    ended = run("""
def dies():
    note(0)
    if os.getpid() != original:
        os._exit(1)

with Copies([dies, lambda: 1 / 0], 2) as copies:
    copies.finish(0)
    copies.finish(1)
""")
    assert ended.stdout.split() == ["0:copy", "0:here"]
    assert ended.stderr.count("ZeroDivisionError") == 1


def test_a_process_with_a_thread_is_not_copied():
    thread = "threading.Thread(target=time.sleep, args=(60,), daemon=True).start()\n"
    job = "with Copies([partial(note, 0)], 1) as copies: copies.finish(0)"
    assert (run(job).stdout, run(thread + job).stdout) == ("0:copy ", "0:here ")


def test_copies_end_with_a_killed_original():
    """A copy that lived on would hold the output open beyond the timeout."""
    assert run("with Copies([partial(time.sleep, 90)], 1): os.kill(original, 9)").returncode == -9
