use rule fit as fit_unadjusted with:
    output:
        result="<out>/unadjusted/fits/{dataset}/{method}.{repeat}.h5ad",
    log:
        "<out>/logs/unadjusted/fit/{dataset}/{method}.{repeat}.log",
    benchmark:
        "<out>/benchmarks/unadjusted/fit/{dataset}/{method}.{repeat}.tsv"
    params:
        options=lambda w: plan.options(w.method, w.dataset) | {"cell_covariates": None},


use rule cluster as cluster_unadjusted with:
    input:
        fit="<out>/unadjusted/fits/{dataset}/{method}.{repeat}.h5ad",
    output:
        result="<out>/unadjusted/clusters/{dataset}/{method}.{repeat}.h5ad",
    log:
        "<out>/logs/unadjusted/cluster/{dataset}/{method}.{repeat}.log",
    benchmark:
        "<out>/benchmarks/unadjusted/cluster/{dataset}/{method}.{repeat}.tsv"


rule sensitivity_table:
    """The ends of the tree, with and without covariates, clusters of doublets, and given ends."""
    input:
        clustered=expand("<out>/{result}.h5ad", result=plan.varied_clusters()),
    output:
        table=report(
            "<out>/tables/sensitivity.tsv",
            caption="../report/sensitivity.rst",
            category="Tables",
        ),
    log:
        "<out>/logs/tables/sensitivity.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_backend("slingshot", needs.memory(6), needs.memory(6, 3000)),
        runtime=needs.minutes(2, 20),
    params:
        settings={name: plan.sensitivity(name) for name in plan.having("sensitivity")},
        slingshot=config["slingshot"],
        code=CODE,
    script:
        "../scripts/sensitivity_table.py"
