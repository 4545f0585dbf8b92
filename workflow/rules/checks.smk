rule polya_gamma_table:
    """Our Polya-Gamma kernel beside the package polyagamma, where the real fits use it."""
    input:
        fits=expand("<out>/fits/{fit}.h5ad", fit=plan.papers_fits()),
    output:
        table=report(
            "<out>/tables/polya_gamma.tsv", caption="../report/polya_gamma.rst", category="Tables"
        ),
    log:
        "<out>/logs/tables/polya_gamma.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(1),
        runtime=needs.minutes(0),
    params:
        terms=config["hgnb_paper"]["polya_gamma_terms"],
        seed=plan.seed("polya_gamma"),
        code=CODE,
    script:
        "../scripts/polya_gamma_table.py"


rule ports_table:
    """Run our port of each R package on the input that the original had, and compare them."""
    input:
        **{tool: expand("<out>/{file}.h5ad", file=files) for tool, files in plan.from_r().items()},
    output:
        table=report("<out>/tables/ports.tsv", caption="../report/ports.rst", category="Tables"),
    log:
        "<out>/logs/tables/ports.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(8),
        runtime=needs.minutes(0.5, 60),
    params:
        code=CODE,
    script:
        "../scripts/ports_table.py"
