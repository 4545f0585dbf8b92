rule cluster:
    """RSEC on the scores of one fit, and each cell's doublet score."""
    input:
        fit=fit_behind,
    output:
        result="<out>/clusters/{dataset}/{method}.{repeat}.h5ad",
    log:
        "<out>/logs/cluster/{dataset}/{method}.{repeat}.log",
    benchmark:
        "<out>/benchmarks/cluster/{dataset}/{method}.{repeat}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    threads: lambda w, input: 1 if plan.in_r("rsec") else needs.threads(w, input)
    resources:
        mem_mb=by_backend("rsec", needs.memory(4), needs.memory(50, 3000)),
        runtime=by_backend("rsec", needs.minutes(0.1, 60), needs.minutes(20, 60)),
    params:
        rsec=config["rsec"],
        seed=lambda w: plan.seed(w.dataset, w.method, w.repeat, "rsec"),
        code=CODE,
    script:
        "../scripts/cluster.py"


rule lineage:
    """Slingshot on those clusters, and how often its edges and ends come back."""
    input:
        clustered="<out>/clusters/{dataset}/{method}.{repeat}.h5ad",
    output:
        result="<out>/lineages/{dataset}/{method}.{repeat}.h5ad",
    log:
        "<out>/logs/lineage/{dataset}/{method}.{repeat}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_backend("slingshot", needs.memory(6), needs.memory(6, 3000)),
        runtime=needs.minutes(0.5),
    params:
        lineage=lambda w: plan.datasets[w.dataset]["lineage"],
        slingshot=config["slingshot"],
        seed=lambda w: plan.seed(w.dataset, w.method, w.repeat, "support"),
        code=CODE,
    script:
        "../scripts/lineage.py"
