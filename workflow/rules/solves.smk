from stokesmethods.runtime.libraries import library_versions

SMALL = {name for name, solve in plan.solves.items() if is_small(solve, plan.settings)}


rule write_case:
    """The case of one solve, as `stokesmethods solve` takes it."""
    output:
        CASE,
    priority: 3
    localrule: True
    params:
        text=lambda wildcards: plan.solves[wildcards.solve].text,
    message:
        "Writing {output}"
    shell:
        "printf %s {params.text:q} > {output}"


rule solve:
    """Solve one case. Its settings are in the output's name, so only changed ones run again."""
    input:
        case=ancient(CASE),
        mesh=lambda wildcards: plan.solves[wildcards.solve].mesh.file,
    output:
        RESULT,
    log:
        "output/logs/solves/{solve}.log",
    benchmark:
        "output/benchmarks/solves/{solve}.tsv"
    wildcard_constraints:
        solve=one_of(plan.solves.keys() - SMALL),
    priority: 2  # Long solves start first, and the small ones fill the cores around them.
    threads: solve_threads
    resources:
        tasks=requested("tasks"),
        mem_mb=requested("mem_mb"),
        mem_mb_per_cpu=requested("mem_mb_per_cpu"),
        runtime=requested("runtime"),
        mpi=requested("mpi"),
        slurm_extra=requested("slurm_extra"),
        machine_share=requested("machine_share"),
        launch=requested("launch"),
    params:
        solver=lambda wildcards: plan.solves[wildcards.solve].cost().solver,
        dofs=lambda wildcards: plan.solves[wildcards.solve].cost().dofs,
        code=fingerprints.solver_code(),
        libraries=library_versions(),
    message:
        (
            "Solving {wildcards.solve} with tasks={resources.tasks},"
            " mem_mb={resources.mem_mb}, runtime={resources.runtime}"
        )
    shell:
        # Snakemake would give every rank as many threads as the task has ranks.
        "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 {resources.launch}"
        " stokesmethods solve {input.case} -o {output} --ranks {resources.tasks}"
        " < /dev/null > {log} 2>&1"


use rule solve as solve_small with:
    wildcard_constraints:
        solve=one_of(SMALL),
    priority: 1
    localrule: True
