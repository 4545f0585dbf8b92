rule download:
    """Fetch a file into the download folder, or check the one that is there."""
    output:
        receipt=plan.path("downloads/{file}.json"),
    log:
        plan.log("download/{file}"),
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0, 120),
    params:
        job=lambda w: plan.download_job(w.file),
    script:
        "../scripts/step.py"


rule prepare:
    """Read a data set, filter its cells and genes, and compare it with the paper's."""
    input:
        sources=lambda w: plan.sources(w.dataset),
    output:
        data=plan.path("data/{dataset}.h5ad"),
        filters=plan.path("data/{dataset}.filters.tsv"),
        about=plan.path("data/{dataset}.json"),
        alerts=plan.path("data/{dataset}.alerts.txt"),
    log:
        plan.log("prepare/{dataset}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_to_read,
        runtime=needs.minutes(0.02),
    params:
        job=lambda w: plan.prepare_job(w.dataset),
    script:
        "../scripts/step.py"


rule check:
    """Refuse a wrong K, formula or cell type before the long work."""
    input:
        data=plan.path("data/{dataset}.h5ad"),
    output:
        checked=plan.path("data/{dataset}.checked"),
    log:
        plan.log("check/{dataset}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(3),
        runtime=needs.minutes(0.01),
    params:
        job=lambda w: plan.check_job(w.dataset),
    script:
        "../scripts/step.py"
