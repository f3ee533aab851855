rule optimum:
    input:
        cubes="cubes.zarr",
    output:
        report("optimum.csv", category="Tables"),
        report("required_tpnr.csv", category="Tables"),
        report("gain.csv", category="Tables"),
    log:
        "logs/optimum.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        python=sys.executable,
        code=context.analysis_code,
    shell:
        "{params.python:q} -P -m ddsense.workflow.run_step optimum {log} {input.cubes} {output}"


rule claims:
    input:
        cubes="cubes.zarr",
    output:
        report("claims.csv", category="Tables"),
    log:
        "logs/claims.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        python=sys.executable,
        code=context.analysis_code,
    shell:
        "{params.python:q} -P -m ddsense.workflow.run_step claims {log} {input.cubes} {output}"


rule figures:
    input:
        cubes="cubes.zarr",
    output:
        report(directory("figures"), patterns=["{name}.png"], category="Figures"),
    log:
        "logs/figures.log",
    localrule: True
    conda:
        "../../environment.yml"
    threads: context.drawing_threads(workflow.resource_settings.cores)
    params:
        python=sys.executable,
        code=context.analysis_code,
    shell:
        "{params.python:q} -P -m ddsense.workflow.run_step figures {log} {input.cubes} {output} {threads}"


rule report_page:
    input:
        cubes="cubes.zarr",
        claims="claims.csv",
        figures="figures",
    output:
        report("report.html", category="Study"),
    log:
        "logs/report.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        python=sys.executable,
        code=context.analysis_code,
    shell:
        "{params.python:q} -P -m ddsense.workflow.run_step report {log} {input.cubes} {input.claims} {input.figures} {output}"


rule tracking:
    input:
        cubes="cubes.zarr",
        tables=rules.optimum.output,
        report="report.html",
    output:
        TRACKED,
    log:
        "logs/tracking.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        python=sys.executable,
        code=context.analysis_code,
    shell:
        "{params.python:q} -P -m ddsense.workflow.run_step tracking {log} {output}"
