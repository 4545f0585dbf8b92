from pathlib import Path

from job_log import logged

from hgnb.study.data.receipts import download_with_receipt

params = snakemake.params

with logged(snakemake):
    download_with_receipt(params.source, params.folder, Path(snakemake.output.receipt))
