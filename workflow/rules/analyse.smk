# One rule for each step of src/depsim/steps/catalogue.py, such as `points` and `critical`.
for step in STEPS.values():

    rule:
        name:
            step.name
        input:
            what_precedes(step),
            OUTDATED.step(step.name),
            config=rules.resolve.output[0],
            others=other_configs(step),
        output:
            tables(step),
        log:
            f"{LOGS}/{{sweep}}/{step.name}.log",
        wildcard_constraints:
            sweep=wiring.names_of(SWEEPS, step.name),
        localrule: True
        conda:
            ENVIRONMENT
        params:
            step=step.name,
        shell:
            "depsim step {params.step} -- {input.config:q} {input.others:q} 2> {log:q}"
