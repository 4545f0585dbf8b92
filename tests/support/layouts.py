"""Write one table of counts (cells x genes) as each pipeline would. Writers return what to read."""

import bz2
import gzip
import lzma
import shutil
import warnings
from functools import partial

import h5py
import numpy as np
import pandas as pd
import rdata
from anndata import AnnData
from anndata.io import write_elem
from scipy import sparse
from scipy.io import mmwrite

from support import r_objects


def barcodes(number, seed=0, suffix="-1"):
    letters = np.random.default_rng(seed).choice(list("ACGT"), (number, 16))
    return ["".join(row) + suffix for row in letters]


def example(n_cells=12, n_genes=8, seed=0):
    counts = np.random.default_rng(seed).poisson(3, (n_cells, n_genes))
    return pd.DataFrame(counts, barcodes(n_cells, seed), [f"Abc{n}" for n in range(n_genes)])


def assert_holds(adata, frame):
    assert list(adata.obs_names) == list(frame.index)
    assert list(adata.var_names) == list(frame.columns)
    np.testing.assert_array_equal(adata.to_df(), frame)


def ids_of(frame):
    return [f"ENSG{number:011}" for number in range(frame.shape[1])]


def written(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    content = content if isinstance(content, bytes) else content.encode()
    path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def lines(*columns, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def mtx(path, counts, dense=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    with (gzip.open if path.suffix == ".gz" else open)(path, "wb") as file:
        mmwrite(file, np.asarray(counts) if dense else sparse.coo_array(np.asarray(counts)))
    return path


def table(frame, folder, cells_in_rows=False, **options):
    (frame if cells_in_rows else frame.T).to_csv(folder / "counts.txt", **options)
    return folder / "counts.txt"


def annotated_table(frame, folder):
    genes = frame.T
    genes.insert(0, "gene_id", ids_of(frame))
    genes.insert(1, "Length", 1000)
    genes.assign(biotype="protein coding").to_csv(folder / "counts.tsv", sep="\t")
    return folder / "counts.tsv"


def long_table(frame, folder, order=("gene", "cell", "count"), **options):
    long = frame.rename_axis(index="cell", columns="gene").stack().rename("count").reset_index()
    long[list(order)].to_csv(folder / "long.tsv", **{"sep": "\t", "index": False} | options)
    return folder / "long.tsv"


def cell_ranger_3(frame, folder, prefix="", features_prefix=None, dense=False):
    types = ["Gene Expression"] * frame.shape[1]
    features = f"{prefix if features_prefix is None else features_prefix}features.tsv.gz"
    written(folder / features, lines(ids_of(frame), frame.columns, types))
    written(folder / f"{prefix}barcodes.tsv.gz", lines(frame.index))
    mtx(folder / f"{prefix}matrix.mtx.gz", frame.T, dense)
    return folder


def cell_ranger_2(frame, folder):
    genome = folder / "outs/filtered_gene_bc_matrices/mm10"
    written(genome / "genes.tsv", lines(ids_of(frame), frame.columns))
    written(genome / "barcodes.tsv", lines(frame.index))
    mtx(genome / "matrix.mtx", frame.T)
    return folder


def starsolo(frame, folder):
    cell_ranger_3(frame, folder / "Solo.out/Gene/filtered")
    cell_ranger_3(frame + 1, folder / "Solo.out/Gene/raw")
    return folder


def kallisto(frame, folder):
    stem = folder / "counts_unfiltered/cells_x_genes"
    written(stem.with_suffix(".barcodes.txt"), lines(frame.index))
    written(stem.with_suffix(".genes.txt"), lines(ids_of(frame)))
    written(stem.with_suffix(".genes.names.txt"), lines(frame.columns))
    mtx(stem.with_suffix(".mtx"), frame)
    return folder


def alevin_fry(frame, folder):
    written(folder / "alevin/quants_mat_rows.txt", lines(frame.index))
    written(folder / "alevin/quants_mat_cols.txt", lines(frame.columns))
    mtx(folder / "alevin/quants_mat.mtx", frame.astype(float))
    return folder


def alevin_fry_usa(frame, folder):
    parts = (
        frame - frame // 2 - frame // 4,
        (frame // 2).add_suffix("-U"),
        (frame // 4).add_suffix("-A"),
    )
    return alevin_fry(pd.concat(parts, axis=1), folder)


def parse(frame, folder):
    genes = {"gene_id": ids_of(frame), "gene_name": frame.columns, "genome": "hg38"}
    pd.DataFrame(genes).to_csv(folder / "all_genes.csv", index=False)
    cells = pd.DataFrame({"bc_wells": frame.index, "species": "hg38"})
    cells.to_csv(folder / "cell_metadata.csv", index=False)
    return mtx(folder / "count_matrix.mtx", frame)


def expression_atlas(frame, folder):
    written(folder / "E-1.counts.mtx_rows", lines(frame.columns, frame.columns))
    written(folder / "E-1.counts.mtx_cols", lines(frame.index))
    return mtx(folder / "E-1.counts.mtx", frame.T)


def from_r(frame, folder):
    """As Matrix::writeMM and write.table write them."""
    for name, names in ("barcodes", frame.index), ("genes", frame.columns):
        rows = (f'"{number}" "{text}"\n' for number, text in enumerate(names, start=1))
        written(folder / f"{name}.tsv", '"x"\n' + "".join(rows))
    return mtx(folder / "sparse.mtx", frame.T)


def tenx_hdf5(frame, folder, version=3, **changes):
    matrix, names = sparse.csr_array(frame.to_numpy()), list(frame.columns)
    parts = {name: getattr(matrix, name) for name in ("data", "indices", "indptr")}
    parts |= {"shape": frame.shape[::-1], "barcodes": list(frame.index)}
    if version == 2:
        parts |= {"genes": ids_of(frame), "gene_names": names}
    else:
        parts |= {"features/id": ids_of(frame), "features/name": names}
        parts["features/feature_type"] = ["Gene Expression"] * len(names)
    folder.mkdir(parents=True, exist_ok=True)
    with h5py.File(folder / "filtered_feature_bc_matrix.h5", "w") as file:
        for name, values in (parts | changes).items():
            if values is not None:
                file[f"{'matrix' if version == 3 else 'mm10'}/{name}"] = values
    return folder / "filtered_feature_bc_matrix.h5"


def outs_with_only_hdf5(frame, folder):
    tenx_hdf5(frame + 1, folder / "outs").rename(folder / "outs/raw_feature_bc_matrix.h5")
    tenx_hdf5(frame, folder / "outs")
    return folder


def loom(frame, folder, cells="CellID", genes="Gene"):
    with h5py.File(folder / "cells.loom", "w") as file:
        file["matrix"] = frame.T.to_numpy()
        file[f"col_attrs/{cells}"], file[f"row_attrs/{genes}"] = list(frame.index), list(frame)
    return folder / "cells.loom"


def annotated(frame, storage=sparse.csr_matrix):
    cells, genes = pd.DataFrame(index=frame.index), pd.DataFrame(index=frame.columns)
    return AnnData(storage(frame.to_numpy(np.float32)), obs=cells, var=genes)


def h5ad(frame, folder, storage=sparse.csr_matrix):
    annotated(frame, storage).write_h5ad(folder / "cells.h5ad")
    return folder / "cells.h5ad"


def h5mu(frame, folder, names=("adt", "rna")):
    with h5py.File(folder / "cells.h5mu", "w", userblock_size=512) as file:
        write_elem(file, "obs", pd.DataFrame({"donor": "d1", "adt:total": 1}, frame.index))
        modalities = file.create_group("mod")
        write_elem(modalities, names[0], annotated(frame.iloc[:, :1] + 7))
        write_elem(modalities, names[1], annotated(frame))
    return folder / "cells.h5mu"


def zarr(frame, folder):
    with warnings.catch_warnings(action="ignore"):  # anndata announces a change of default
        annotated(frame).write_zarr(folder / "cells.zarr")
    return folder / "cells.zarr"


def seurat(frame, folder):
    layers = {"counts.1": frame.iloc[::2], "counts.2": frame.iloc[1::2]}
    found = r_objects.seurat(frame[[]], RNA=r_objects.assay5(frame, layers))
    return r_objects.saved(found, folder)


def r_data_frame(frame, folder):
    # rdata cannot write pandas 3's type for text.
    table = frame.T.astype("i4").set_axis(frame.columns.astype(object))
    table.columns = frame.index.astype(object)
    rdata.write_rda(folder / "counts.RData", {"counts": table}, compression="xz")
    return folder / "counts.RData"


def compressed(writer, *compressors):
    """Under a name that says nothing of the content."""

    def write(frame, folder):
        content = writer(frame, folder).read_bytes()
        for compressor in compressors:
            content = compressor.compress(content)
        return written(folder / "download", content)

    return write


def archived(writer, kind):
    def write(frame, folder):
        (folder / "inside/run").mkdir(parents=True)
        writer(frame, folder / "inside/run")
        packed = shutil.make_archive(folder / "packed", kind, folder / "inside")
        shutil.rmtree(folder / "inside")
        return folder / packed

    return write


LAYOUTS = {
    "CSV": table,
    "TSV from R": partial(table, sep="\t", index_label=False, quoting=2),
    "table with cells in rows": partial(table, cells_in_rows=True),
    "table with annotation": annotated_table,
    "table, xz": compressed(table, lzma),
    "table, gzipped twice": compressed(table, gzip, gzip),
    "table in a zip": archived(table, "zip"),
    "long table": long_table,
    "long table, cells first": partial(long_table, order=("cell", "gene", "count"), header=False),
    "long table with row numbers": partial(long_table, index=True, sep=","),
    "Cell Ranger 2": cell_ranger_2,
    "Cell Ranger 3": cell_ranger_3,
    "Cell Ranger 3 in a tar.gz": archived(cell_ranger_3, "gztar"),
    "Matrix Market array": partial(cell_ranger_3, dense=True),
    "GEO series": partial(cell_ranger_3, prefix="GSM7_day1-", features_prefix="GSE3_"),
    "STARsolo": starsolo,
    "kb-python": kallisto,
    "alevin-fry": alevin_fry,
    "alevin-fry, USA mode": alevin_fry_usa,
    "Parse": parse,
    "Expression Atlas": expression_atlas,
    "Matrix Market from R": from_r,
    "10x HDF5": tenx_hdf5,
    "10x HDF5, version 2": partial(tenx_hdf5, version=2),
    "10x HDF5 without types": partial(tenx_hdf5, **{"features/feature_type": None}),
    "outs with only HDF5": outs_with_only_hdf5,
    "loom": loom,
    "loom with other headings": partial(loom, cells="Cell", genes="gene_symbol"),
    "loom, bzip2": compressed(loom, bz2),
    "h5ad": h5ad,
    "h5ad, dense": partial(h5ad, storage=np.asarray),
    "h5ad, by gene": partial(h5ad, storage=sparse.csc_matrix),
    "h5ad, genes in rows": lambda frame, folder: h5ad(frame.T, folder),
    "h5ad, gzip": compressed(h5ad, gzip),
    "h5mu": h5mu,
    "Seurat": seurat,
    "Seurat in a zip": archived(seurat, "zip"),
    "R's matrix": lambda frame, folder: r_objects.saved(r_objects.dense_matrix(frame), folder),
    "R's data frame": r_data_frame,
    "Zarr": zarr,
    "Zarr in a zip": archived(zarr, "zip"),
}
