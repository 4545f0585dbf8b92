rule published:
    """Redraw Figures 3 and 5 from the tables of our published run. Nothing is fitted."""
    input:
        figure_3=local(WORKFLOW_HOME / "results/published/simulation.tsv"),
        figure_5=local(WORKFLOW_HOME / "results/published/silhouette.tsv"),
    output:
        figure_3=multiext("<results>/redrawn/figure_3", ".png", ".pdf"),
        figure_5=multiext("<results>/redrawn/figure_5", ".png", ".pdf"),
    log:
        "<results>/redrawn/logs/published.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        code=CODE,
    message:
        "Redrawing Figures 3 and 5 from the tables of our published run: {output}"
    script:
        "../scripts/published.py"
