rule fit:
    """Fit one method to one data set, with one seed."""
    input:
        data="<out>/data/{dataset}.h5ad",
        # It must come first, but checking again is no reason to fit again.
        checked=ancient("<out>/data/{dataset}.checked"),
    output:
        result="<out>/fits/{dataset}/{method}.{repeat}.h5ad",
    log:
        "<out>/logs/fit/{dataset}/{method}.{repeat}.log",
    benchmark:
        "<out>/benchmarks/fit/{dataset}/{method}.{repeat}.tsv"
    wildcard_constraints:
        method="|".join(FITTED),
    priority: 2
    conda:
        ENVIRONMENT
    threads: lambda w, input: 1 if plan.in_r(w.method) else needs.threads(w, input)
    resources:
        mem_mb=by_backend(None, needs.memory(12), needs.memory(150, 3000)),
        runtime=by_backend(None, needs.minutes(1, 20), needs.minutes(5, 60)),
    params:
        k=lambda w: plan.datasets[w.dataset]["k"],
        options=lambda w: plan.options(w.method, w.dataset),
        seed=lambda w: plan.seed(w.dataset, w.method, w.repeat),
        code=CODE,
    script:
        "../scripts/fit.py"


rule score:
    """Measure every fit of a data set: silhouettes, and goodness of fit."""
    input:
        fits=lambda w: expand("<out>/fits/{fit}.h5ad", fit=plan.fits(w.dataset)),
    output:
        scores="<out>/scores/{dataset}.tsv",
        draws="<out>/scores/{dataset}.draws.tsv",
        genes="<out>/scores/{dataset}.genes.tsv",
    log:
        "<out>/logs/score/{dataset}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(2),
        runtime=needs.minutes(0.02),
    params:
        code=CODE,
    script:
        "../scripts/score.py"
