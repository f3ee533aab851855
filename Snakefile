# The steps of a study, for the workflow manager Snakemake, which runs those whose outputs are out of date:
# study → counts in the ledger → cubes → tables, claims, figures → report, MLflow
#
#     snakemake --cores all [--configfile my.yaml] [--config out=DIR]

import sys

from ddsense.folders import RESULTS, TRACKED
from ddsense.workflow.context import load_context

context = load_context(workflow)


workdir: context.folder


onstart:
    context.start(workflow)


rule all:
    default_target: True
    input:
        context.request.cubes_stamp,
        "cubes.zarr",
        RESULTS,
        TRACKED,


include: "workflow/rules/simulate.smk"
include: "workflow/rules/analyse.smk"
