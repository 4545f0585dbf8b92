rule split:
    """Share out the cells of a data set that is too large for the methods."""
    input:
        tables=metadata,
        samples=stored_samples("methods"),
    output:
        cells=f"{SHARDS}/cells.h5ad",
        blocks=f"{SHARDS}/to_project.h5",
    log:
        "<out>/logs/split/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory_for_cells(1),
        runtime=needs.minutes_for_cells(2),
    params:
        loading=lambda w: plan.loading(w.dataset),
        cuts=lambda w: plan.cuts[w.dataset],
        code=CODE,
    script:
        "../scripts/split.py"


rule merge:
    """Join the shards into one result."""
    input:
        fit=lambda w: sample_fit(w.dataset, f"hgnb{w.variant}"),
        cells=f"{SHARDS}/cells.h5ad",
        projected=of_blocks("methods", "projected/{block}.h5"),
    output:
        result="<out>/fits/{dataset}/hgnb{variant}_all.1.h5ad",
    log:
        "<out>/logs/merge/{dataset}{variant}.log",
    wildcard_constraints:
        variant="|".join(method.removeprefix("hgnb") for method in PROJECTED),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(4),
        runtime=needs.minutes(0.01),
    params:
        code=CODE,
    script:
        "../scripts/merge.py"
