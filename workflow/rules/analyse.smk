rule points:
    input:
        sweep_runs,
        config=rules.resolve.output[0],
    output:
        tables("points", "histograms", "occupancy", "cost"),
    log:
        f"{LOGS}/{{sweep}}/points.log",
    wildcard_constraints:
        sweep=wiring.names_of(SWEEPS, "qs"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=ANALYSIS_CODE,
    shell:
        "depsim step points -- {input.config:q} 2> {log:q}"


rule critical:
    input:
        rules.points.output,
        config=rules.resolve.output[0],
    output:
        tables(
            "critical",
            "extrapolated",
            "curvature",
            "scaling",
            "stability",
            "collapse",
            "crossings",
        ),
    log:
        f"{LOGS}/{{sweep}}/critical.log",
    wildcard_constraints:
        sweep=wiring.names_of(SWEEPS, "qs"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=ANALYSIS_CODE,
    shell:
        "depsim step critical -- {input.config:q} 2> {log:q}"


rule curves:
    input:
        sweep_runs,
        config=rules.resolve.output[0],
    output:
        tables("curves", "batches", "cost"),
    log:
        f"{LOGS}/{{sweep}}/curves.log",
    wildcard_constraints:
        sweep=wiring.names_of(SWEEPS, "decay", "spreading"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=ANALYSIS_CODE,
    shell:
        "depsim step curves -- {input.config:q} 2> {log:q}"


rule exponents:
    input:
        rules.curves.output,
        config=rules.resolve.output[0],
    output:
        tables("critical", "exponents", "slopes"),
    log:
        f"{LOGS}/{{sweep}}/exponents.log",
    wildcard_constraints:
        sweep=wiring.names_of(SWEEPS, "decay", "spreading"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=ANALYSIS_CODE,
    shell:
        "depsim step exponents -- {input.config:q} 2> {log:q}"


rule mean_field:
    input:
        config=rules.resolve.output[0],
    output:
        tables("mean_field", "occupancy", "minimum"),
    log:
        f"{LOGS}/{{sweep}}/mean_field.log",
    wildcard_constraints:
        sweep=wiring.names_of(SWEEPS, "mean_field"),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        code=THEORY_CODE,
    shell:
        "depsim step mean_field -- {input.config:q} 2> {log:q}"
