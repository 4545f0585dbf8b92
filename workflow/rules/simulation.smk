rule learn_simulation:
    """Fit ZINB-WaVE to real cells, and a mixture to its scores."""
    input:
        sources=lambda w: plan.sources(plan.simulation["dataset"]),
    output:
        template=plan.path("simulation/template.h5ad"),
    log:
        plan.log("simulation/template"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(10, 3000),
        runtime=needs.minutes(0.02, 30),
    params:
        job=lambda w: plan.template_job(),
    script:
        "../scripts/step.py"


rule simulate:
    """Draw every data set of one size."""
    input:
        template=plan.path("simulation/template.h5ad"),
    output:
        data=plan.path("simulation/{cells}/counts.h5ad"),
    log:
        plan.log("simulation/{cells}/counts"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(0, 2000),
        runtime=needs.minutes(0),
    params:
        job=lambda w: plan.scenario_job(w.cells),
    script:
        "../scripts/step.py"


rule fit_simulated:
    """Fit one method to all of them, so that start-up does not dominate."""
    input:
        data=plan.path("simulation/{cells}/counts.h5ad"),
    output:
        scores=plan.path("simulation/{cells}/{method}.tsv"),
    log:
        plan.log("simulation/{cells}/{method}"),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=needs.memory(3),
        runtime=needs.minutes(1, 20),
    params:
        job=lambda w: plan.simulation_job(w.cells, w.method),
    script:
        "../scripts/step.py"
