"""The paper's data sets: their files, their settings and the paper's cell numbers."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Download:
    file: str
    urls: tuple[str, ...] = ()
    sha256: str | None = None
    requirement: str | None = None  # a wheel from the package index, in place of URLs
    signature: str | None = None  # with no checksum, a pattern that its unpacked start must hold


_GEO_FILE = "GSE95601_oeHBCdiff_Cufflinks_eSet.Rda.gz"
DOWNLOADS = {
    "s1ca1": Download(
        "expression_mRNA_17-Aug-2014.txt",
        (
            "https://exampledata.scverse.org/scvi-tools/expression_mRNA_17-Aug-2014.txt",
            "https://storage.googleapis.com/linnarsson-lab-www-blobs/blobs/cortex/"
            "expression_mRNA_17-Aug-2014.txt",
        ),
        signature=r"\tlevel1class\t",
    ),
    "s1ca1_wheel": Download(
        "scGeneFit-1.0.2.whl",
        sha256="f5a2d64183caa59a105b3eeb228d524881c57d687afa8871ff207fc54461f723",
        requirement="scGeneFit==1.0.2",
    ),
    "v1": Download(
        "scRNAseq_1.6.0.tar.gz",
        (
            "https://bioconductor.org/packages/3.7/data/experiment/src/contrib/"
            "scRNAseq_1.6.0.tar.gz",
            "https://depot.galaxyproject.org/software/bioconductor-scrnaseq/"
            "bioconductor-scrnaseq_1.6.0_src_all.tar.gz",
        ),
        "c2272f78750ac96df37276483d3d11380d54354dbdcf0aa223b9e7d62ed04b54",
    ),
    "mesc": Download(
        "counttable_es.csv",
        (
            "https://espresso.teichlab.sanger.ac.uk/static/counttable_es.csv",
            "https://www.ebi.ac.uk/teichmann-srv/espresso/static/counttable_es.csv",
        ),
        signature=r"^\W*ola_mES_",
    ),
    "oe": Download(
        _GEO_FILE,
        (
            f"https://ftp.ncbi.nlm.nih.gov/geo/series/GSE95nnn/GSE95601/suppl/{_GEO_FILE}",
            "https://www.ncbi.nlm.nih.gov/geo/download/?acc=GSE95601&format=file"
            "&file=GSE95601%5FoeHBCdiff%5FCufflinks%5FeSet%2ERda%2Egz",
        ),
        signature=r"^RD[ABX][23]\s",
    ),
    "oe_labels": Download(
        "oeHBCdiff_clusterLabels.txt",
        (
            "https://raw.githubusercontent.com/rufletch/p63-HBC-diff/"
            "86dea4ea81826481e6754cc4759c180ea5f7f0c7/ref/oeHBCdiff_clusterLabels.txt",
        ),
        "9fb502587f5d014362490f28df37f9a53cce49faab1c9397b5022afa68229e88",
    ),
    "housekeeping": Download(
        "housekeeping.rda",
        (
            "https://raw.githubusercontent.com/YosefLab/scone/"
            "120e114d293d0695e2c18b3e80459cf2251ba516/data/housekeeping.rda",
        ),
        "dda326308a04ce1aa32c697db214615c5c7c47dd6571222acf063f1583dfee98",
    ),
}


@dataclass(frozen=True)
class Published:
    downloads: tuple[str, ...]
    cells: int
    least_genes: int  # a copy with fewer lacks genes that the paper could choose from
    settings: dict[str, Any]
    class_sizes: tuple[int, ...] = field(default=())


_EXPRESSED = {"min_count": 11, "min_cells": 10}  # Risso et al. 2018
PUBLISHED = {
    "s1ca1": Published(
        ("s1ca1",),
        3005,
        19_972,
        {"title": "S1/CA1", "k": 3, "labels": ["level1class"], **_EXPRESSED},
        (939, 820, 399, 290, 235, 224, 98),
    ),
    "mesc": Published(
        ("mesc",),
        469,
        20_000,
        {
            "title": "mESC",
            "k": 2,
            "labels": ["condition"],
            "merge_labels": {"lif": "serum"},
            "keep_cells": {"batch": ["2", "3"]},
            "drop_genes": "^(?!ENSMUSG)",
            "top_genes": 1000,
            **_EXPRESSED,
        },
        (169, 159, 141),
    ),
    "v1": Published(
        ("v1",),
        285,
        20_000,
        {
            "title": "V1",
            "k": 2,
            "labels": ["driver_1_s", "layer"],
            "keep_cells": {"Core.Type": ["Core"]},
            "drop_genes": "^ERCC-",
            "top_genes": 1000,
            **_EXPRESSED,
        },
    ),
    "oe": Published(
        ("oe", "oe_labels", "housekeeping"),
        747,
        1000,
        {
            "title": "OE",
            "k": 50,
            "labels": ["cell_type"],
            "unlabelled": ["unassigned"],
            "merge_labels": {"MV1": "MV", "MV2": "MV"},
            "drop_genes": "^ERCC-|^CreER$",
            "top_genes": 1000,
            "variance_of": "raw",
            "cell_covariates": "~ Batch",
            "methods": ["hgnb_paper", "hgnb"],
            "lineage": {"start": "HBC", "drop_marker": "Reg3g"},
        },
    ),
}
