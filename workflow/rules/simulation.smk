rule learn_simulation:
    """Fit ZINB-WaVE to real cells, and a mixture to its scores."""
    input:
        sources=lambda w: sources(config["simulation"]["dataset"]),
    output:
        template="<out>/simulation/template.h5ad",
    log:
        "<out>/logs/simulation/template.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_backend("zinbwave", needs.memory(10, 3000), needs.memory(10, 5000)),
        runtime=by_backend("zinbwave", needs.minutes(0.02, 30), needs.minutes(0.02, 180)),
    params:
        dataset=config["simulation"]["dataset"],
        loading=lambda w: plan.loading(config["simulation"]["dataset"]),
        published=lambda w: plan.published(config["simulation"]["dataset"]),
        genes=config["simulation"]["genes"],
        backend=config["zinbwave"]["backend"],
        seed=plan.seed("template"),
        code=CODE,
    script:
        "../scripts/learn_simulation.py"


rule simulate:
    """Draw every data set of one size."""
    input:
        template="<out>/simulation/template.h5ad",
    output:
        data="<out>/simulation/{cells}/counts.h5ad",
    log:
        "<out>/logs/simulation/{cells}/counts.log",
    priority: 2
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 2000),
        runtime=needs.minutes(0),
    params:
        zeros=config["simulation"]["zeros"],
        replicates=lambda w: config["simulation"]["replicates"][w.cells],
        seed=lambda w: plan.seed("simulation", w.cells),
        code=CODE,
    script:
        "../scripts/simulate.py"


rule fit_simulated:
    """Fit a method and its variants to all of them, so that start-up does not dominate."""
    input:
        data="<out>/simulation/{cells}/counts.h5ad",
    output:
        scores="<out>/simulation/{cells}/{method}.tsv",
    log:
        "<out>/logs/simulation/{cells}/{method}.log",
    benchmark:
        "<out>/benchmarks/simulation/{cells}/{method}.tsv"
    priority: 2  # long jobs start early, so that no core idles at the end
    conda:
        ENVIRONMENT
    resources:
        mem_mb=by_backend(None, needs.memory(3), needs.memory(3, 4000)),
        runtime=by_backend(None, needs.minutes(1, 20), needs.minutes(15, 120)),
    params:
        methods=lambda w: {key: plan.options(key) for key in plan.simulation_jobs()[w.method]},
        seed=lambda w: plan.seed("simulation", w.cells, w.method),
        code=CODE,
    script:
        "../scripts/fit_simulated.py"
