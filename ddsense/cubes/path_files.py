"""Stores summaries of a study's files of channel paths with its results, which then open without them."""

import json
from dataclasses import asdict

import xarray as xr

from ddsense.channel.path_summary import PathSummary, summaries
from ddsense.study.model import Study

_ATTRIBUTE = "path_files"


def as_attributes(study: Study) -> dict[str, str]:
    """Returns summaries of the study's files of channel paths, as a JSON attribute for the stored results.

    The result is {} if the study has no such file.
    """
    found = summaries((setting.channel, setting.waveform) for setting in study.swept.settings)
    return {_ATTRIBUTE: json.dumps(list(map(asdict, found)), ensure_ascii=False)} if found else {}


def stored_summaries(tree: xr.DataTree) -> list[PathSummary]:
    """Returns the summaries of the files of channel paths that are stored with the results `tree`.

    Releases up to 0.3.0 stored none.
    """
    return [PathSummary(**stored) for stored in json.loads(tree.attrs.get(_ATTRIBUTE, "[]"))]


def has_moving_paths(tree: xr.DataTree) -> bool:
    """Returns whether any of the study's files of channel paths has a Doppler shift other than 0.

    If so, a `nu_max_hz` of 0 stands for each file's largest shift, and not for a static channel.
    """
    return any(summary.fastest_hz for summary in stored_summaries(tree))
