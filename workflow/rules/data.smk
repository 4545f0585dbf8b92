rule download:
    """Fetch a file into the download folder, or check the one that is there."""
    output:
        receipt="<out>/downloads/{file}.json",
    log:
        "<out>/logs/download/{file}.log",
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 500),
        runtime=needs.minutes(0, 120),
    params:
        source=lambda w: plan.download(w.file),
        folder=lambda w: config["download_folder"],
        code=CODE,
    script:
        "../scripts/download.py"


rule prepare:
    """Read a data set, filter its cells and genes, and compare it with the paper's."""
    input:
        sources=lambda w: sources(w.dataset),
        samples=lambda w: stored_samples("methods")(w) if plan.sampling(w.dataset) else [],
    output:
        data="<out>/data/{dataset}.h5ad",
        filters="<out>/data/{dataset}.filters.tsv",
        about="<out>/data/{dataset}.json",
        alerts="<out>/data/{dataset}.alerts.txt",
    log:
        "<out>/logs/prepare/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_to_read,
        runtime=needs.minutes(0.02),
    params:
        loading=lambda w: plan.loading(w.dataset),
        selecting=lambda w: plan.settings(
            w.dataset, "min_count", "min_cells", "top_genes", "variance_of"
        ),
        published=lambda w: plan.published(w.dataset),
        sampling=lambda w: plan.sampling(w.dataset),
        seed=lambda w: plan.seed(w.dataset, "sample") if plan.sampling(w.dataset) else 0,
        code=CODE,
    script:
        "../scripts/prepare.py"


rule check:
    """Refuse a wrong K, formula or cell type before the long work."""
    input:
        data="<out>/data/{dataset}.h5ad",
    output:
        checked="<out>/data/{dataset}.checked",
    log:
        "<out>/logs/check/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(3),
        runtime=needs.minutes(0.01),
    params:
        model=lambda w: plan.settings(w.dataset, "k", "cell_covariates", "gene_covariates"),
        cell_types=lambda w: plan.cell_types(w.dataset),
        code=CODE,
    script:
        "../scripts/check.py"
