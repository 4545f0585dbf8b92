rule analyze:
    """`hgnb analyze` on a data set: QC, doublets, named clusters, any comparison, and their report."""
    input:
        sources=lambda w: sources(w.dataset),
        files=lambda w: [local(file) for file in analysis_files(w)],
    output:
        page="<out>/analysis/{dataset}/report.html",
        cells="<out>/analysis/{dataset}/cells.h5ad",
        markers="<out>/analysis/{dataset}/markers.tsv",
        left_out="<out>/analysis/{dataset}/left_out.tsv",
        findings="<out>/analysis/{dataset}.json",
    log:
        "<out>/logs/analyze/{dataset}.log",
    benchmark:
        "<out>/benchmarks/analyze/{dataset}.tsv"
    conda:
        ENVIRONMENT
    threads: needs.threads
    resources:
        mem_mb=needs.memory(8, 4000),
        runtime=needs.minutes(0.05, 20),
    params:
        loading=lambda w: plan.loading(w.dataset),
        options=lambda w: plan.analysis(w.dataset),
        files=lambda w: plan.stamp(analysis_files(w)),
        seed=config["seed"],  # not one of its own, so that the command gives the same
        code=CODE,
    script:
        "../scripts/analyze.py"
