"""Defines the saved views (filter, order and columns) of MLflow's web interface that `ddsense ui` links to.

A link's query can filter runs but not choose columns. So each view is stored as MLflow stores a shared one:
as JSON in a tag of the experiment.
"""

import json
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run


def _view(level: str, order: str, columns: str) -> dict[str, Any]:
    """Returns a view for MLflow's web interface that lists one `level` of runs: study, optimum or gain.

    An optimum is a scheme's highest spectral efficiency at one SNR and Doppler. `order` is the MLflow key to
    sort by, descending, such as `attributes.start_time`. `columns` has the keys to show, separated by spaces,
    such as `params.channel.model tags.answer`.
    """
    names = (column.partition(".") for column in columns.split())
    return {
        "searchFilter": f"tags.level = '{level}'",
        "orderByKey": order,
        "orderByAsc": False,
        "selectedColumns": [f"{kind}.`{name}`" for kind, _, name in names],
    }


_STUDIES = _view("study", "attributes.start_time", "params.channel.model tags.answer")
_VIEWS = {
    "Studies": _STUDIES,
    "Their curves": _STUDIES | {"chartsSearchFilter": "_vs_"},
    "Optima": _view(
        "optimum",
        "metrics.`se`",
        "metrics.se metrics.mcs metrics.se_low metrics.se_high params.pdr_db params.study tags.status",
    ),
    "Gains": _view(
        "gain",
        "metrics.`gain_db`",
        "metrics.gain_db metrics.gain_low metrics.gain_high metrics.peak_se params.study",
    ),
}
# The view of gains once a study has an amplifier. Runs that earlier releases logged may lack the net gain.
_NET_GAINS = _view(
    "gain",
    "metrics.`net_gain_db`",
    "metrics.net_gain_db metrics.net_gain_low metrics.net_gain_high metrics.gain_db metrics.peak_se "
    "params.study",
)
# Okabe and Ito's palette, and two of Tol's. MLflow's own choice goes by a hash, and often repeats.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#999933", "#555555")


def colour_tag(studies: Iterable["Run"]) -> dict[str, str]:
    """Returns the MLflow tag that gives a new study its colour in charts: the one least used by `studies`."""
    used = Counter(run.data.tags.get("mlflow.runColor") for run in studies)
    return {"mlflow.runColor": min(_COLOURS, key=used.__getitem__)}


def store_views(client: "MlflowClient", experiment: str) -> dict[str, str]:
    """Saves ddsense's views of the runs in an MLflow experiment, and returns a link to each, by its title.

    A link is given as the part of its URL that follows `#`.
    """
    tags, links = client.get_experiment(experiment).tags, {}
    amplified = client.search_runs([experiment], "params.`amplifier.model` != ''", max_results=1)
    for title, view in (_VIEWS | {"Gains": _NET_GAINS} if amplified else _VIEWS).items():
        key = "ddsense-" + title.lower().replace(" ", "-")
        if tags.get(tag := f"mlflow.sharedViewState.{key}") != json.dumps(view):
            client.set_experiment_tag(experiment, tag, json.dumps(view))
        charts = "&compareRunsMode=CHART" if "chartsSearchFilter" in view else ""
        links[title] = (
            f"/experiments/{experiment}/runs?workflowType=machine_learning&viewStateShareKey={key}{charts}"
        )
    return links
