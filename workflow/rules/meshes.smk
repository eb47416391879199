rule generate_mesh:
    """Mesh a .geo file or read a .msh file, and refine it."""
    output:
        MESH,
    log:
        "output/logs/meshes/{mesh}.log",
    benchmark:
        "output/benchmarks/meshes/{mesh}.tsv"
    wildcard_constraints:
        mesh=one_of(plan.meshes),
    priority: 3
    localrule: True
    resources:
        mem_mb=mesh_memory_mb,
        machine_share=lambda wildcards: site().share(mesh_memory_mb(wildcards)),
    params:
        # The output's name holds a digest of the source, so the source's place and age do not
        # matter. Snakemake does not track a parameter that takes `output`.
        source=lambda wildcards, output: plan.meshes[wildcards.mesh].source,
        refine=lambda wildcards: plan.meshes[wildcards.mesh].refine,
        code=fingerprints.meshing_code(),
    message:
        "Meshing {wildcards.mesh}"
    shell:
        "{TASK} generate_mesh {params.source:q} {params.refine} {output} 2> {log}"
