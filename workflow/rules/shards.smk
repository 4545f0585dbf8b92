rule split:
    """Share out the cells of a large data set."""
    input:
        sources=lambda w: sources(w.dataset),
    output:
        cells="<out>/shards/{dataset}.cells.h5",
    log:
        "<out>/logs/split/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0.3),
        runtime=needs.minutes(0.002),
    params:
        loading=lambda w: plan.loading(w.dataset),
        shards=lambda w: plan.datasets[w.dataset]["shards"],
        code=CODE,
    script:
        "../scripts/split.py"


rule project:
    """Project one shard on the fit of the sample. It reads only its own rows."""
    input:
        fit=lambda w: sample_fit(w.dataset),
        cells="<out>/shards/{dataset}.cells.h5",
    output:
        result="<out>/shards/{dataset}/{shard}.h5ad",
    log:
        "<out>/logs/project/{dataset}/{shard}.log",
    benchmark:
        "<out>/benchmarks/project/{dataset}/{shard}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0),
        runtime=needs.minutes(0.05, 20),
    params:
        reading=lambda w: plan.settings(w.dataset, "counts", "layer", "round"),
        code=CODE,
    script:
        "../scripts/project.py"


rule merge:
    """Join the shards into one result."""
    input:
        fit=lambda w: sample_fit(w.dataset, f"hgnb{w.variant}"),
        shards=lambda w: expand(
            "<out>/shards/{{dataset}}/{shard}.h5ad",
            shard=range(plan.datasets[w.dataset]["shards"]),
        ),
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
