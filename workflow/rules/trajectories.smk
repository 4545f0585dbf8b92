rule cluster:
    """RSEC on the scores of one fit."""
    input:
        fit=plan.path("fits/{dataset}/{method}.{repeat}.h5ad"),
    output:
        result=plan.path("clusters/{dataset}/{method}.{repeat}.h5ad"),
    log:
        plan.log("cluster/{dataset}/{method}.{repeat}"),
    conda:
        ENVIRONMENT
    threads: needs.threads
    resources:
        mem_mb=needs.memory(4),
        runtime=needs.minutes(0.1, 60),
    params:
        job=lambda w: plan.cluster_job(w.dataset, w.method, w.repeat),
    script:
        "../scripts/step.py"


rule lineage:
    """Slingshot on those clusters."""
    input:
        clustered=plan.path("clusters/{dataset}/{method}.{repeat}.h5ad"),
    output:
        result=plan.path("lineages/{dataset}/{method}.{repeat}.h5ad"),
    log:
        plan.log("lineage/{dataset}/{method}.{repeat}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(6),
        runtime=needs.minutes(0.5),
    params:
        job=lambda w: plan.lineage_job(w.dataset),
    script:
        "../scripts/step.py"
