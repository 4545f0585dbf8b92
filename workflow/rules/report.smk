rule figure:
    """Draw one figure from stored results."""
    input:
        results=lambda w: plan.figures[w.figure].inputs,
    output:
        png=report(
            plan.path("figures/{figure}.png"),
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        others=[plan.path(f"figures/{{figure}}.{ending}") for ending in plan.other_formats],
    log:
        plan.log("figure/{figure}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(2),
        runtime=needs.minutes(0.01),
    params:
        job=lambda w: plan.figure_job(w.figure),
        caption=lambda w: plan.caption(w.figure),
    script:
        "../scripts/step.py"


rule report:
    """All of it, in one page."""
    input:
        tables=expand(
            plan.path("tables/{table}.tsv"),
            table=["claims", "silhouette", "simulation", "clusters", "lineages", "qc"],
        ),
        figures=plan.figure_files(["png"]),
        about=expand(plan.path("data/{dataset}.json"), dataset=plan.datasets),
        alerts=expand(plan.path("data/{dataset}.alerts.txt"), dataset=plan.datasets),
    output:
        page=plan.path("report.html"),
    log:
        plan.log("report"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        job=lambda w: plan.report_job(),
    script:
        "../scripts/step.py"
