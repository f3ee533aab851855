# Simulates one shard (part) of the study, and adds its counts to the ledger. The declared output is only a
# marker file, because Snakemake deletes the outputs of a job that fails or reruns.
rule simulate:
    output:
        temp(touch(context.shard_marker)),
    log:
        "logs/simulate-{shard}.log",
    localrule: context.cluster.cluster != "shards"
    conda:
        "../../environment.yml"
    threads: context.threads(workflow.resource_settings.cores)
    resources:
        **context.job_resources,
    params:
        python=sys.executable,
    shell:
        "{params.python:q} -P -m ddsense.workflow.run_step simulate {log} {wildcards.shard} {threads} {output}"


# Collects the counts from the ledger into labelled arrays, from which all other results are made.
rule cubes:
    input:
        expand(context.shard_marker, shard=range(context.cluster.shards)),
    output:
        cubes=directory("cubes.zarr"),
        study=report("study.yaml", category="Study"),
        stamp=context.request.cubes_stamp,
    log:
        "logs/cubes.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        python=sys.executable,
    shell:
        "{params.python:q} -P -m ddsense.workflow.run_step cubes {log} {output.cubes} {output.study} {output.stamp} {input}"
