"""Run each from the checkout, as in `python -m benchmarks.speed.frames`.

speed: what a frame and a run cost. scale: how that grows with the study and the workers.
accuracy: how well the links do, and how they agree with others'. common: their shared code.
"""

import os

from ddsense.workflow.interpreter import THREAD_VARIABLES

os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))  # before any of them loads numpy
