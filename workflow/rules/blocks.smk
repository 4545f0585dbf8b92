rule read_sample:
    """Read one sample, call its cells, measure their quality, and store their counts."""
    input:
        sources=lambda w: sources(w.dataset, w.sample),
    output:
        folder=directory(f"{WORK}/samples/{{sample}}"),
    log:
        "<out>/logs/read_sample/{dataset}/{use}/{sample}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory_to_read_sample,
        runtime=needs.minutes(0.02),
    params:
        sample=lambda w: plan.sample(w.dataset, w.sample),
        reading=lambda w: plan.reading(w.dataset),
        options=lambda w: plan.analysis(w.dataset, OF_READING) if w.use == "analysis" else {},
        code=CODE,
    script:
        "../scripts/read_sample.py"


rule project:
    """Project one block on the fit of the sketch. For an analysis, also score its doublets."""
    input:
        fit=lambda w: f"{WORK}/fit.h5ad" if w.use == "analysis" else sample_fit(w.dataset),
        blocks=f"{WORK}/to_project.h5",
        samples=f"{WORK}/samples/{{sample}}",
    output:
        result=f"{WORK}/projected/{{sample}}.{{block}}.h5",
    log:
        "<out>/logs/project/{dataset}/{use}/{sample}.{block}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory_for_cells(0, 50_000, 4),
        runtime=minutes_for_block,
    params:
        code=CODE,
    script:
        "../scripts/project.py"


rule sum_counts:
    """Sum one block's counts, for the markers and the comparisons."""
    input:
        blocks=f"{WORK}/to_sum.h5",
        samples=f"{WORK}/samples/{{sample}}",
    output:
        sums=f"{WORK}/sums/{{sample}}.{{block}}.npz",
    log:
        "<out>/logs/sum_counts/{dataset}/{use}/{sample}.{block}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory_for_cells(0, 20_000, 4),
        runtime=minutes_for_block,
    params:
        code=CODE,
    script:
        "../scripts/sum_counts.py"
