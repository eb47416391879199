SMALL = {name for name, solve in plan.solves.items() if is_small(solve, plan.settings)}


rule solve:
    """Solve one case. Its settings are in the output's name, so only changed ones run again."""
    input:
        lambda wildcards: plan.solves[wildcards.solve].mesh.file,
    output:
        RESULT,
    log:
        solver="output/logs/solves/{solve}.log",
        # As a log it outlives a failure, which can then be repeated by hand.
        case=CASE,
    benchmark:
        "output/benchmarks/solves/{solve}.tsv"
    wildcard_constraints:
        solve=one_of(plan.solves.keys() - SMALL),
    threads: lambda wildcards: 1 if site().is_cluster else requested("tasks")(wildcards, 1)
    resources:
        tasks=requested("tasks"),
        mem_mb=requested("mem_mb"),
        runtime=requested("runtime"),
        mpi=requested("mpi"),
        slurm_extra=requested("slurm_extra"),
        machine_share=requested("machine_share"),
        launch=requested("launch"),
    params:
        case=lambda wildcards: plan.solves[wildcards.solve].text,
        solver=lambda wildcards: plan.solves[wildcards.solve].cost().solver,
        code=fingerprints.solver_code(),
    message:
        "Solving {wildcards.solve}"
    shell:
        """
        printf %s {params.case:q} > {log.case}
        export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
        {resources.launch} stokesmethods solve {log.case} -o {output} --ranks {resources.tasks} \
            < /dev/null > {log.solver} 2>&1
        """


use rule solve as solve_small with:
    localrule: True
    wildcard_constraints:
        solve=one_of(SMALL),
