rule figures:
    input:
        sweep_tables,
        OUTDATED.step("figures"),
        config=rules.resolve.output[0],
    output:
        report(
            directory(f"{FOLDER}/{REPORT_FIGURES}"),
            patterns=["{figure}.png"],
            category="{sweep}",
            labels={"figure": "{figure}"},
        ),
    log:
        f"{LOGS}/{{sweep}}/figures.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "depsim step figures -- {input.config:q} 2> {log:q}"


rule report:
    """What joins the sweeps: the paper's tables, the figures that compare sweeps, and the page."""
    input:
        all_tables,
        OUTDATED.report,
        expand(rules.figures.output, sweep=SWEEPS),
        configs=expand(rules.resolve.output, sweep=SWEEPS),
        others=OTHER_CONFIGS,
    output:
        report(f"{RESULTS}/report.html", category="Summary"),
        report(
            [f"{RESULTS}/{name}" for name in wiring.summary_tables(SWEEPS)],
            category="Summary",
        ),
        report(
            directory(f"{RESULTS}/{REPORT_FIGURES}"),
            patterns=["{figure}.png"],
            category="Summary",
            labels={"figure": "{figure}"},
        ),
    log:
        f"{LOGS}/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "depsim step report -- {input.configs:q} {input.others:q} 2> {log:q}"
