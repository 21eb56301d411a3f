include: "workflow/Snakefile"


# Snakemake takes no default target from an included file.
rule default:
    localrule: True
    input:
        rules.all.input,
