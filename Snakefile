# study → ledger → cubes → tables, claims, figures → report, MLflow
#
#     snakemake --cores all [--configfile my.yaml] [--config out=DIR]

import sys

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
        "study.yaml",
        "optimum.csv",
        "required_tpnr.csv",
        "gain.csv",
        "claims.csv",
        "figures",
        "report.html",
        ".run/tracked",


include: "workflow/rules/simulate.smk"
include: "workflow/rules/analyse.smk"
