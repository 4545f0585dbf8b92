rule qc_table:
    """What each filter dropped."""
    input:
        ledgers=expand("<out>/data/{dataset}.filters.tsv", dataset=plan.datasets),
    output:
        table=report("<out>/tables/qc.tsv", caption="../report/qc.rst", category="Tables"),
    log:
        "<out>/logs/tables/qc.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        code=CODE,
    script:
        "../scripts/qc_table.py"


rule silhouette_table:
    """Each method's silhouette, over seeds."""
    input:
        scores=expand("<out>/scores/{dataset}.tsv", dataset=plan.datasets),
    output:
        table=report(
            "<out>/tables/silhouette.tsv",
            caption="../report/silhouette.rst",
            category="Tables",
        ),
    log:
        "<out>/logs/tables/silhouette.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        code=CODE,
    script:
        "../scripts/silhouette_table.py"


rule simulation_table:
    """Each method's silhouette on each simulated data set."""
    input:
        scores=expand(
            "<out>/simulation/{cells}/{method}.tsv",
            cells=plan.simulated_sizes(),
            method=plan.simulation_jobs(),
        ),
    output:
        table=report(
            "<out>/tables/simulation.tsv",
            caption="../report/simulation.rst",
            category="Tables",
        ),
    log:
        "<out>/logs/tables/simulation.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        code=CODE,
    script:
        "../scripts/simulation_table.py"


rule trajectory_tables:
    """Clusters against cell types, and the lineages."""
    input:
        results=expand("<out>/{result}.h5ad", result=plan.trajectories()),
    output:
        clusters=report(
            "<out>/tables/clusters.tsv", caption="../report/clusters.rst", category="Tables"
        ),
        cell_types=report(
            "<out>/tables/cell_types.tsv", caption="../report/cell_types.rst", category="Tables"
        ),
        lineages=report(
            "<out>/tables/lineages.tsv", caption="../report/lineages.rst", category="Tables"
        ),
    log:
        "<out>/logs/tables/trajectories.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(3),
        runtime=needs.minutes(0.01),
    params:
        code=CODE,
    script:
        "../scripts/trajectory_tables.py"


rule table_2:
    """The paper's Table 2."""
    input:
        cell_types="<out>/tables/cell_types.tsv",
    output:
        table=report("<out>/tables/table_2.tsv", caption="../report/table_2.rst", category="Paper"),
    log:
        "<out>/logs/tables/table_2.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        code=CODE,
    script:
        "../scripts/table_2.py"


rule claims_table:
    """A verdict on each of the paper's claims."""
    input:
        scores=expand("<out>/scores/{dataset}.tsv", dataset=plan.datasets),
        draws=expand("<out>/scores/{dataset}.draws.tsv", dataset=plan.datasets),
        about=expand("<out>/data/{dataset}.json", dataset=plan.datasets),
        simulated="<out>/tables/simulation.tsv",
        clusters="<out>/tables/clusters.tsv",
        lineages="<out>/tables/lineages.tsv",
    output:
        table=report("<out>/tables/claims.tsv", caption="../report/claims.rst", category="Tables"),
        extensions=report(
            "<out>/tables/extensions.tsv", caption="../report/extensions.rst", category="Tables"
        ),
        evidence=report(
            "<out>/tables/evidence.tsv", caption="../report/evidence.rst", category="Tables"
        ),
    log:
        "<out>/logs/tables/claims.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0),
    params:
        simulated_from=config["simulation"]["dataset"],
        code=CODE,
    script:
        "../scripts/claims_table.py"
