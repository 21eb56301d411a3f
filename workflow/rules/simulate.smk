rule simulate:
    """One run. Its path names the job, so it has no input or parameter that could outdate it.

    Its checkpoint is no declared output, because Snakemake deletes those when a job is killed.
    """
    output:
        f"{RESULTS}/runs/{{run}}.parquet",
    log:
        f"{RESULTS}/runs/{{run}}.log",
    priority: seconds
    conda:
        ENVIRONMENT
    resources:
        runtime=minutes,
        mem_mb=megabytes,
    shell:
        "depsim run -- {output:q} 2> {log:q}"


rule resolve:
    input:
        OUTDATED.config,
    output:
        f"{FOLDER}/config.yaml",
    log:
        f"{LOGS}/{{sweep}}/resolve.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        text=resolved,
    shell:
        "printf %s {params.text:q} | depsim step resolve -- - {output:q} 2> {log:q}"


checkpoint search:
    """One round of `r: auto`: from the runs so far to the next ones."""
    input:
        previous_round,
        OUTDATED.round,
        config=config_of_round,
    output:
        str(search_round_path(RESULTS, "{sweep}", "{round}")),
    log:
        f"{LOGS}/{{sweep}}/search_{{round}}.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "depsim step search -- {input.config:q} {wildcards.round} 2> {log:q}"
