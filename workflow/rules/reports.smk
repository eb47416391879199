LISTING = f"output/listings/{plan.name}/{{listing}}.json"
LOGS = f"output/logs/reports/{plan.name}"
LINKS = f"output/studies/{plan.name}"
REPORT_CODE = fingerprints.report_code()
REPORT_RESOURCES = {"mem_mb": 500, "machine_share": 2}


rule list_solves:
    """Write down which solves a report, or one part of it, is built from."""
    output:
        LISTING,
    localrule: True
    params:
        entries=lambda wildcards: plan.listing(listed_studies(wildcards.listing)),
    message:
        "Listing the solves of {wildcards.listing}"
    shell:
        "printf %s {params.entries:q} > {output}"


rule collect_results:
    """Gather a row per solve in results.csv."""
    input:
        listing=LISTING.format(listing="all"),
        results=plan.results(plan.studies),
    output:
        report(
            f"{REPORT}/results.csv",
            caption="../captions/results.rst",
            category="Data",
        ),
    log:
        f"{LOGS}/results.log",
    localrule: True
    resources:
        **REPORT_RESOURCES,
    params:
        code=REPORT_CODE,
    message:
        "Collecting {output}"
    shell:
        "{TASK} collect_results {input.listing} {output} {LINKS} 2> {log}"


rule build_pages:
    """The whole report as one HTML page, and as Markdown."""
    input:
        rules.collect_results.output,
    output:
        f"{REPORT}/index.html",
        f"{REPORT}/README.md",
    log:
        f"{LOGS}/pages.log",
    localrule: True
    resources:
        **REPORT_RESOURCES,
    params:
        code=REPORT_CODE,
    message:
        "Building {output[0]}"
    shell:
        "{TASK} build_pages {input} 2> {log}"


rule rebuild_report:
    """Rebuild the report from the stored results. Solves nothing, and marks what is missing."""
    input:
        LISTING.format(listing="all"),
    localrule: True
    shell:
        "{TASK} collect_results {input} {REPORT}/results.csv {LINKS}"
        " && stokesmethods report {REPORT} > /dev/null"


for name, artefact in plan.artefacts.items():

    rule:
        name:
            f"build_{name}"
        input:
            listing=LISTING.format(listing=name),
            results=plan.results(artefact.studies),
        output:
            [
                report(
                    file,
                    caption="../captions/artefact.rst",
                    category=artefact.category,
                    labels={"name": name, "format": file.rpartition(".")[2]},
                )
                for file in report_files(artefact)
            ],
        log:
            f"{LOGS}/build_{name}.log",
        localrule: True
        resources:
            **REPORT_RESOURCES,
        params:
            # From functions, so that braces in a study's name are not taken for wildcards.
            name=lambda _, name=artefact.name: name,
            caption=lambda _, text=artefact.caption: re.sub(r"([^\w ]|_)", r"\\\1", text),
            code=REPORT_CODE,
        message:
            f"Building {name}"
        shell:
            "{TASK} build_artefact {input.listing} {params.name:q} {REPORT} 2> {log}"


for name, artefact in plan.artefacts.items():
    if name == "claims":

        rule claims:
            """Fail if a claim does."""
            input:
                plan.results(artefact.studies),
                report_files(artefact),
                listing=LISTING.format(listing=name),
            localrule: True
            message:
                "Checking the claims"
            shell:
                "{TASK} check_claims {input.listing}"

    else:

        rule:
            name:
                target_name(artefact)
            input:
                plan.results(artefact.studies),
                report_files(artefact),
            message:
                f"Finishing {name}"
