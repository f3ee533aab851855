"""Stores summaries of a study's channel path files in the cubes, so that results open without the files."""

import json
from dataclasses import asdict

import xarray as xr

from ddsense.channel.path_summary import PathSummary, summaries
from ddsense.study.model import Study

_ATTRIBUTE = "path_files"


def as_attributes(study: Study) -> dict[str, str]:
    """Returns the cubes' root attribute that holds the path files' summaries as JSON, or {} without
    any file.
    """
    found = summaries((setting.channel, setting.waveform) for setting in study.swept.settings)
    return {_ATTRIBUTE: json.dumps(list(map(asdict, found)), ensure_ascii=False)} if found else {}


def stored_summaries(tree: xr.DataTree) -> list[PathSummary]:
    """Returns the summaries of the path files stored in the cubes. Cubes up to release 0.3.0 have none."""
    return [PathSummary(**stored) for stored in json.loads(tree.attrs.get(_ATTRIBUTE, "[]"))]


def has_moving_paths(tree: xr.DataTree) -> bool:
    """Returns whether any of the study's path files has a Doppler shift other than 0.

    If so, a `nu_max_hz` of 0 stands for each file's largest shift, and not for a static channel.
    """
    return any(summary.fastest_hz for summary in stored_summaries(tree))
