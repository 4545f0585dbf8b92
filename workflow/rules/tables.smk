rule qc_table:
    """What each filter dropped."""
    input:
        ledgers=expand(plan.path("data/{dataset}.filters.tsv"), dataset=plan.datasets),
    output:
        table=report(plan.path("tables/qc.tsv"), caption="../report/qc.rst", category="Tables"),
    log:
        plan.log("tables/qc"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        job=job("tabulating.filters"),
    script:
        "../scripts/step.py"


rule silhouette_table:
    """Each method's silhouette, over seeds."""
    input:
        scores=expand(plan.path("scores/{dataset}.tsv"), dataset=plan.datasets),
    output:
        table=report(
            plan.path("tables/silhouette.tsv"),
            caption="../report/silhouette.rst",
            category="Tables",
        ),
    log:
        plan.log("tables/silhouette"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        job=job("tabulating.silhouettes"),
    script:
        "../scripts/step.py"


rule simulation_table:
    """Each method's silhouette on each simulated data set."""
    input:
        scores=plan.simulation_scores(),
    output:
        table=report(
            plan.path("tables/simulation.tsv"),
            caption="../report/simulation.rst",
            category="Tables",
        ),
    log:
        plan.log("tables/simulation"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        job=job("tabulating.simulation"),
    script:
        "../scripts/step.py"


rule trajectory_tables:
    """Clusters against cell types, and the lineages."""
    input:
        results=[path for name in plan.having("clusters") for path in plan.trajectories(name)],
    output:
        clusters=report(
            plan.path("tables/clusters.tsv"), caption="../report/clusters.rst", category="Tables"
        ),
        lineages=report(
            plan.path("tables/lineages.tsv"), caption="../report/lineages.rst", category="Tables"
        ),
    log:
        plan.log("tables/trajectories"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(3),
        runtime=needs.minutes(0.01),
    params:
        job=job("tabulating.trajectories"),
    script:
        "../scripts/step.py"


rule claims_table:
    """A verdict on each of the paper's claims."""
    input:
        scores=expand(plan.path("scores/{dataset}.tsv"), dataset=plan.datasets),
        about=expand(plan.path("data/{dataset}.json"), dataset=plan.datasets),
        simulated=plan.path("tables/simulation.tsv"),
        clusters=plan.path("tables/clusters.tsv"),
        lineages=plan.path("tables/lineages.tsv"),
    output:
        table=report(
            plan.path("tables/claims.tsv"), caption="../report/claims.rst", category="Tables"
        ),
    log:
        plan.log("tables/claims"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        job=job("tabulating.claims"),
    script:
        "../scripts/step.py"
