import pandas as pd
from job_log import logged

from hgnb.io.results import write_table
from hgnb.study.claims import EXTENSIONS, evidence_in, judge_claims
from hgnb.study.outputs.stored import read_records, read_tables

with logged(snakemake):
    evidence = evidence_in(
        scores=read_tables(snakemake.input.scores),
        draws=read_tables(snakemake.input.draws),
        simulated=read_tables([snakemake.input.simulated]),
        clusters=read_tables([snakemake.input.clusters]),
        lineages=read_tables([snakemake.input.lineages]),
        about=read_records(snakemake.input.about),
        simulated_from=snakemake.params.simulated_from,
    )
    claims, findings = judge_claims(evidence)
    extended, more = judge_claims(evidence, EXTENSIONS)
    write_table(pd.concat([findings, more]), snakemake.output.evidence)
    write_table(extended, snakemake.output.extensions)
    write_table(claims, snakemake.output.table)
