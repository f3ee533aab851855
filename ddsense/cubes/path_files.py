"""What was understood of a study's files of paths, kept in the cubes so that results open without them."""

import json
from dataclasses import asdict

import xarray as xr

from ddsense.channel.path_summary import PathSummary, summaries
from ddsense.study.model import Study

_ATTRIBUTE = "path_files"


def as_attributes(study: Study) -> dict[str, str]:
    """Return the root's attribute that holds the summaries as JSON, or none for a study without a file."""
    found = summaries((setting.channel, setting.waveform) for setting in study.swept.settings)
    return {_ATTRIBUTE: json.dumps(list(map(asdict, found)), ensure_ascii=False)} if found else {}


def stored_summaries(tree: xr.DataTree) -> list[PathSummary]:
    """The cubes of releases up to 0.3.0 have none."""
    return [PathSummary(**stored) for stored in json.loads(tree.attrs.get(_ATTRIBUTE, "[]"))]


def has_moving_paths(tree: xr.DataTree) -> bool:
    """Whether a file has Doppler shifts, so that a `nu_max_hz` of 0 stands for each file's largest."""
    return any(summary.fastest_hz for summary in stored_summaries(tree))
