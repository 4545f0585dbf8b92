rule quality_control:
    """Join the samples' cells and metadata, and choose the cells that pass."""
    input:
        tables=metadata,
        samples=stored_samples("analysis"),
    output:
        cells=f"{ANALYSIS}/passed.h5ad",
        blocks=f"{ANALYSIS}/to_project.h5",
    log:
        "<out>/logs/quality_control/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory_for_cells(2, 20_000, 4),
        runtime=needs.minutes_for_cells(5),
    params:
        loading=lambda w: plan.joining(w.dataset),
        options=lambda w: plan.analysis(w.dataset, OF_QUALITY_CONTROL),
        cuts=lambda w: plan.cuts[w.dataset],
        code=CODE,
    script:
        "../scripts/quality_control.py"


rule fit_sketch:
    """Choose the highly variable genes on a sketch of the cells, and fit it."""
    input:
        cells=f"{ANALYSIS}/passed.h5ad",
        samples=stored_samples("analysis"),
    output:
        fit=f"{ANALYSIS}/fit.h5ad",
    log:
        "<out>/logs/fit_sketch/{dataset}.log",
    conda:
        ENVIRONMENT
    threads: needs.threads_for_cells
    resources:
        mem_mb=memory_for_sketch,
        runtime=needs.minutes_for_cells(5, 30),
    params:
        cells=lambda w: plan.sketch_size(w.dataset),
        options=lambda w: plan.analysis(w.dataset, OF_FIT),
        code=CODE,
    script:
        "../scripts/fit_sketch.py"


rule find_clusters:
    """From all cells' scores to the graph, the clusters, their subclusters and the UMAP."""
    input:
        cells=f"{ANALYSIS}/passed.h5ad",
        fit=f"{ANALYSIS}/fit.h5ad",
        projected=of_blocks("analysis", "projected/{block}.h5"),
        samples=stored_samples("analysis"),
    output:
        cells=f"{ANALYSIS}/clustered.h5ad",
        blocks=f"{ANALYSIS}/to_sum.h5",
    log:
        "<out>/logs/find_clusters/{dataset}.log",
    conda:
        ENVIRONMENT
    threads: needs.threads_for_cells
    resources:
        mem_mb=needs.memory_for_cells(3.5, 20_000, 4),
        runtime=needs.minutes_for_cells(40, 20),
    params:
        options=lambda w: plan.clustering(w.dataset),
        cuts=lambda w: plan.cuts[w.dataset],
        code=CODE,
    script:
        "../scripts/find_clusters.py"


rule find_markers:
    """Each cluster's and subcluster's marker genes."""
    input:
        cells=f"{ANALYSIS}/clustered.h5ad",
        sums=of_blocks("analysis", "sums/{block}.npz"),
        samples=stored_samples("analysis"),
    output:
        cells=f"{ANALYSIS}/with_markers.h5ad",
    log:
        "<out>/logs/find_markers/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory_for_cells(2, 50_000, 4),
        runtime=needs.minutes_for_cells(2),
    params:
        code=CODE,
    script:
        "../scripts/find_markers.py"


rule compare:
    """Name the cell types, and test what differs between the conditions in each."""
    input:
        cells=f"{ANALYSIS}/with_markers.h5ad",
        files=lambda w: [local(file) for file in plan.analysis_files(w.dataset)],
        sums=of_blocks("analysis", "sums/{block}.npz"),
        samples=stored_samples("analysis"),
    output:
        cells=f"{ANALYSIS}/compared.h5ad",
        tables=directory(f"{ANALYSIS}/tables"),
    log:
        "<out>/logs/compare/{dataset}.log",
    conda:
        ENVIRONMENT
    threads: needs.threads_for_cells
    resources:
        mem_mb=needs.memory_for_cells(2.5, 20_000, 4, per_sample_mb=20),
        runtime=needs.minutes_for_cells(5, 20),
    params:
        options=lambda w: plan.analysis(w.dataset, OF_COMPARISON),
        files=lambda w: plan.stamp(plan.analysis_files(w.dataset)),
        code=CODE,
    script:
        "../scripts/compare.py"


# Which tables there are depends on the data set's options, so each has a rule of its own.
for name in plan.analysed:

    rule:
        """The report, the workbook, the tables, the figures, and all the cells in one file."""
        name:
            f"report_{name}"
        input:
            cells=f"{ANALYSIS}/compared.h5ad",
            tables=f"{ANALYSIS}/tables",
            samples=stored_samples("analysis"),
        output:
            page="<out>/analysis/{dataset}/report.html",
            cells="<out>/analysis/{dataset}/cells.h5ad",
            findings="<out>/analysis/{dataset}.json",
            # People edit these. The job moves an edited file aside, where Snakemake would delete it.
            workbook=update("<out>/analysis/{dataset}/results.xlsx"),
            figures=update(directory("<out>/analysis/{dataset}/figures")),
            tables=[
                update(f"<out>/analysis/{{dataset}}/{table}.tsv")
                for table in tables_of(plan.analysis(name))
            ],
            restored=temp(touch(f"{ANALYSIS}/restored")),
        log:
            "<out>/logs/report_analysis/{dataset}.log",
        wildcard_constraints:
            dataset=name,
        conda:
            ENVIRONMENT
        resources:
            mem_mb=needs.memory_for_cells(3, 50_000, 3),
            runtime=needs.minutes_for_cells(10, 20),
        params:
            loading=lambda w: plan.joining(w.dataset),
            code=CODE,
        script:
            "../scripts/report_analysis.py"
