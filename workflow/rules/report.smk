rule figure:
    """Draw one figure from stored results."""
    input:
        results=lambda w: expand("<out>/{file}", file=plan.figures[w.figure].inputs),
    output:
        png=report(
            "<out>/figures/{figure}.png",
            caption="../report/figure.rst",
            category=lambda w: "Paper" if plan.figures[w.figure].is_papers else "Supplement",
            labels=lambda w: {"figure": plan.heading(w.figure)},
        ),
        others=expand("<out>/figures/{{figure}}.{ending}", ending=plan.other_formats),
    log:
        "<out>/logs/figure/{figure}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(2),
        runtime=needs.minutes(0.01),
    params:
        kind=lambda w: plan.figures[w.figure].kind,
        titles=plan.titles(),
        caption=lambda w: plan.caption(w.figure),
        dpi=config["figures"]["dpi"],
        code=CODE,
    script:
        "../scripts/figure.py"


rule report:
    """All of it, in one page."""
    input:
        tables=expand("<out>/tables/{table}.tsv", table=plan.tables()),
        figures=expand("<out>/figures/{figure}.png", figure=plan.figures),
        about=expand("<out>/data/{dataset}.json", dataset=plan.datasets),
        alerts=expand("<out>/data/{dataset}.alerts.txt", dataset=plan.datasets),
        analyses=expand("<out>/analysis/{dataset}.json", dataset=plan.analysed),
    output:
        page="<out>/report.html",
    log:
        "<out>/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        config=config,
        captions={name: (plan.heading(name), plan.caption(name)) for name in plan.figures},
        code=CODE,
    script:
        "../scripts/report.py"
