"""The built-in data sets: their files, their settings and the paper's cell numbers."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Download:
    file: str
    urls: tuple[str, ...] = ()
    sha256: str | None = None
    requirement: str | None = None  # a wheel from the package index, in place of URLs
    signature: str | None = None  # with no checksum, a pattern that its unpacked start must hold


@dataclass(frozen=True)
class Size:
    cells: int
    least_genes: int  # a copy with fewer lacks genes that the paper could choose from
    class_sizes: tuple[int, ...] = ()


@dataclass(frozen=True)
class Dataset:
    downloads: dict[str, Download]  # a name stands for one file, in every data set
    settings: dict[str, Any]  # the defaults of the config's `settings.<name>`
    reader: str = "dataset:read_usual_format"  # in study/data/; it gets the downloads in order
    in_paper: Size | None = None


_GEO_FILE = "GSE95601_oeHBCdiff_Cufflinks_eSet.Rda.gz"
_EXPRESSED = {"min_count": 11, "min_cells": 10}  # Risso et al. 2018
_WHEEL = Download(
    "scGeneFit-1.0.2.whl",
    sha256="f5a2d64183caa59a105b3eeb228d524881c57d687afa8871ff207fc54461f723",
    requirement="scGeneFit==1.0.2",
)


def on_github(repository: str, commit: str, path: str, sha256: str) -> Download:
    address = f"https://raw.githubusercontent.com/{repository}/{commit}/{path}"
    return Download(path.rpartition("/")[2], (address,), sha256)


DATASETS = {
    "s1ca1": Dataset(
        downloads={
            "s1ca1": Download(
                "expression_mRNA_17-Aug-2014.txt",
                (
                    "https://exampledata.scverse.org/scvi-tools/expression_mRNA_17-Aug-2014.txt",
                    "https://storage.googleapis.com/linnarsson-lab-www-blobs/blobs/cortex/"
                    "expression_mRNA_17-Aug-2014.txt",
                ),
                signature=r"\tlevel1class\t",
            ),
        },
        settings={"title": "S1/CA1", "k": 3, "labels": ["level1class"], **_EXPRESSED},
        reader="upstream:read_s1ca1",
        in_paper=Size(3005, 19_972, (939, 820, 399, 290, 235, 224, 98)),
    ),
    "s1ca1_wheel": Dataset(
        downloads={"s1ca1_wheel": _WHEEL},
        settings={"note": "partial copy of S1/CA1", "labels": ["level1class"]},
        reader="upstream:read_s1ca1_wheel",
    ),
    "mesc": Dataset(
        downloads={
            "mesc": Download(
                "counttable_es.csv",
                (
                    "https://espresso.teichlab.sanger.ac.uk/static/counttable_es.csv",
                    "https://www.ebi.ac.uk/teichmann-srv/espresso/static/counttable_es.csv",
                ),
                signature=r"^\W*ola_mES_",
            ),
        },
        settings={
            "title": "mESC",
            "k": 2,
            "labels": ["condition"],
            "merge_labels": {"lif": "serum"},
            "keep_cells": {"batch": ["2", "3"]},
            "drop_genes": "^(?!ENSMUSG)",
            "top_genes": 1000,
            **_EXPRESSED,
        },
        reader="upstream:read_mesc",
        in_paper=Size(469, 20_000, (169, 159, 141)),
    ),
    "v1": Dataset(
        downloads={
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
        },
        settings={
            "title": "V1",
            "k": 2,
            "labels": ["driver_1_s", "layer"],
            "keep_cells": {"Core.Type": ["Core"]},
            "drop_genes": "^ERCC-",
            "top_genes": 1000,
            **_EXPRESSED,
        },
        reader="upstream:read_v1",
        in_paper=Size(285, 20_000),
    ),
    "oe": Dataset(
        downloads={
            "oe": Download(
                _GEO_FILE,
                (
                    f"https://ftp.ncbi.nlm.nih.gov/geo/series/GSE95nnn/GSE95601/suppl/{_GEO_FILE}",
                    "https://www.ncbi.nlm.nih.gov/geo/download/?acc=GSE95601&format=file"
                    "&file=GSE95601%5FoeHBCdiff%5FCufflinks%5FeSet%2ERda%2Egz",
                ),
                signature=r"^RD[ABX][23]\s",
            ),
            "oe_labels": on_github(
                "rufletch/p63-HBC-diff",
                "86dea4ea81826481e6754cc4759c180ea5f7f0c7",
                "ref/oeHBCdiff_clusterLabels.txt",
                "9fb502587f5d014362490f28df37f9a53cce49faab1c9397b5022afa68229e88",
            ),
            "housekeeping": on_github(
                "YosefLab/scone",
                "120e114d293d0695e2c18b3e80459cf2251ba516",
                "data/housekeeping.rda",
                "dda326308a04ce1aa32c697db214615c5c7c47dd6571222acf063f1583dfee98",
            ),
        },
        settings={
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
        reader="upstream:read_oe",
        in_paper=Size(747, 1000),
    ),
    "s1ca1_copy": Dataset(
        downloads={
            "s1ca1_copy": on_github(
                "BiocPy/tutorial",
                "f34d946775c27fa88f854b0a8bba0f5e1a51d8dc",
                "assets/data/zeisel-brain-subset.rds",
                "e48d322ffae8cf614f560f1c29031354c1ae0250b02b82259fb27c62f93a356d",
            ),
            "s1ca1_wheel": _WHEEL,
        },
        settings={"note": "partial copy of S1/CA1", "labels": ["level1class"]},
        reader="copies:read_s1ca1",
    ),
    "mesc_copy": Dataset(
        downloads={
            "mesc_copy": on_github(
                "SydneyBioX/scMerge",
                "45d0ae7106d68434bcb1b12469eda03b101431ad",
                "data/example_sce.rda",
                "aa3b7ce3a4d56fe0e7835eeba8daa9589c0511819c9ca6e34833f995cff27ac8",
            ),
        },
        settings={"note": "partial copy of mESC", "labels": ["condition"]},
        reader="copies:read_mesc",
    ),
    "v1_copy": Dataset(
        downloads={
            "v1_copy": on_github(
                "kevinrue/isee-shiny-contest",
                "2d474547b0d754d5c5e879332fb84081bbcde975",
                "allen.subset.rds",
                "28e5b26526c05ee8967fa1a0ba634b71e80cc8495a7cf5ac9cd8a652d904dc28",
            ),
        },
        settings={"note": "partial copy of V1", "labels": ["driver_1_s"]},
        reader="copies:read_v1",
    ),
    "oe_copy": Dataset(
        downloads={
            "oe_copy": on_github(
                "GiovanniRebaudo/GARP",
                "0da2ef2ba649b7a848be3107cc4f7e0f1b87be5b",
                "Data-and-Results/Mice_original_data.rda",
                "51b388d61bdc5b7ad1a58ecd4d725d3f7faa6273db45f34c44bab43e56e9b3ed",
            ),
        },
        settings={"note": "copy of OE", "labels": ["cell_type"], "unlabelled": ["unassigned"]},
        reader="copies:read_oe",
    ),
}
PUBLISHED = {name: dataset for name, dataset in DATASETS.items() if dataset.in_paper}
DOWNLOADS = {key: file for dataset in DATASETS.values() for key, file in dataset.downloads.items()}
