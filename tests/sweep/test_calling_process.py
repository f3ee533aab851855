"""`compare` in the user's process: its arguments, the streams, the thread pools, the heap and Ctrl-C."""

import ctypes
import io
import platform
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stderr, redirect_stdout

import numba
import numpy as np
import pytest
from jupyter_client.manager import run_kernel
from threadpoolctl import threadpool_info, threadpool_limits

import ddsense

LINK = {"mcs": 4, "nu_max_hz": 0, "waveform": {"prbs": 6}, "channel": {"model": "AWGN"}}


def calling(action):
    """A scheme that calls `action` in each batch."""

    class Calling(ddsense.Scheme):
        has_pilot = False

        def receive(self, received):
            action()
            yield ddsense.Pass(self.codec.decode(received[:, 0], 1 / self.link.noise_variance).payload)

    return Calling


def test_a_class_in_a_list_has_its_name_as_its_label():
    plain = calling(lambda: None)
    expected = ddsense.compare({"perfect_csi": {}, "Calling": plain}, tolerance_db=1, **LINK)
    for entry in (plain, {"type": plain}):
        assert ddsense.compare(["perfect_csi", entry], tolerance_db=1, **LINK).equals(expected)
    with pytest.raises(ValueError, match="Calling: this label is used twice"):
        ddsense.compare([plain, calling(print)], **LINK)


@pytest.mark.parametrize("file", [None, "none"])
def test_a_channel_whose_file_is_none_needs_a_doppler(file):
    with pytest.raises(ValueError, match="needs nu_max_hz"):
        ddsense.compare(["ofdm_symbol"], rate=1, channel={"file": file})


def test_a_schemes_print_stays_on_stdout_beside_the_progress(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(Terminal()) as terminal:
        ddsense.compare([calling(lambda: print("my line"))], tolerance_db=1, **LINK)
    assert "my line" in output.getvalue()
    assert "frames so far" in terminal.getvalue() and "my line" not in terminal.getvalue()


NOTEBOOK = f"""
import sys
sys.modules["ipywidgets"] = None
import ddsense
table = ddsense.compare(["perfect_csi"], tolerance_db=1, **{LINK!r})
"""


@pytest.mark.slow
def test_a_notebook_without_widgets_shows_the_progress_and_then_clears_it():
    messages = []
    with run_kernel() as client:
        reply = client.execute_interactive(NOTEBOOK, timeout=240, output_hook=messages.append)
    assert reply["content"]["status"] == "ok"
    assert not [message for message in messages if message["msg_type"] == "stream"]
    shown = [each["content"]["data"]["text/plain"] for each in messages if "display" in each["msg_type"]]
    assert "frames so far: perfect_csi" in shown[1] and shown[-1] == ""


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_blas_gets_its_threads_back_when_the_call_that_began_first_ends_first():
    began, may_end, seen = [threading.Event() for _ in "ab"], [threading.Event() for _ in "ab"], []

    def call(number):
        def wait():
            seen.append(blas_threads())
            began[number].set()
            assert may_end[number].wait(60)

        ddsense.simulate(calling(wait), tpnr_db=10, frames=1, **LINK)

    def set_threads(limits):
        """In a thread that ends, since threadpoolctl lets only one living thread set a limit."""
        with ThreadPoolExecutor(1) as thread:
            thread.submit(threadpool_limits, limits).result()

    ddsense.simulate("perfect_csi", tpnr_db=10, frames=1, **LINK)  # loads the libraries
    original = threadpool_info()
    set_threads({"blas": 2})
    try:
        before, calls = blas_threads(), []
        with ThreadPoolExecutor(2) as threads:
            for number in range(2):
                calls.append(threads.submit(call, number))
                assert began[number].wait(60)
            for number in range(2):
                may_end[number].set()
                calls[number].result()
        assert (before, seen, blas_threads()) == ({2}, [{1}, {1}], {2})
    finally:
        set_threads(original)


HEAP = """
import psutil
from ddsense.montecarlo.process import tuned_process

before = psutil.Process().memory_info().rss

def kept_mb():
    blocks = [b"1" * (25 << 20) for _ in range(8)]  # too few for the list to grow on the heap
    del blocks
    return psutil.Process().memory_info().rss - before >> 20

with tuned_process():
    with tuned_process():
        pass
    print(kept_mb())
print(kept_mb())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="tunes glibc's allocator")
def test_freed_memory_is_kept_while_frames_run_and_returned_afterwards():
    during, after = map(int, subprocess.check_output([sys.executable, "-c", HEAP]).split())
    assert during > 150 and after < 100


def test_ctrl_c_during_a_kernel_is_not_blamed_on_the_scheme():
    send = ctypes.CDLL(None)["raise"]
    send.argtypes, send.restype = [ctypes.c_int], ctypes.c_int

    @numba.njit
    def interrupted(number):
        send(number)
        return np.empty(1), np.empty(1)

    scheme = calling(lambda: interrupted(int(signal.SIGINT)))
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ddsense.compare([scheme], **LINK)
        with pytest.raises(KeyboardInterrupt):
            ddsense.simulate(scheme, tpnr_db=10, **LINK)
    finally:
        signal.signal(signal.SIGINT, earlier)
