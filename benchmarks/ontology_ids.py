"""The Cell Ontology id of each study's labels, at the level of CD4 T cell or beta cell.

A name is right if it is one of a label's ids, or lies below one. Labels that are left out, such as
`unassigned`, are not scored.
"""

Ids = dict[str, tuple[str, ...]]


def _ids(*groups: tuple[str, str]) -> Ids:
    return {
        label: tuple(f"CL:{number}" for number in numbers.split())
        for numbers, labels in groups
        for label in labels.split("|")
    }


_BLOOD = _ids(
    ("0000624", "Naive CD4 T|Memory CD4 T|CD4 T cells|CD4 Naive T|CD4 Memory T|CD4 T"),
    ("0000625", "CD8 T|CD8 T cells"),
    ("0000084", "T activated"),
    ("0000623", "NK|NK cells"),
    ("0000236", "B|B cells|B Activated"),
    ("0000860", "CD14+ Mono|CD14+ Monocytes|CD14 Mono"),
    ("0000875", "FCGR3A+ Mono|FCGR3A+ Monocytes|CD16 Mono"),
    ("0000451", "DC|Dendritic cells"),
    ("0000784", "pDC"),
    ("0000233 0000556", "Platelet|Megakaryocytes|Mk"),
    ("0000764", "Eryth"),
)
_PANCREAS = _ids(
    ("0000171", "alpha"),
    ("0000169", "beta"),
    ("0000173", "delta"),
    ("0002275", "gamma"),
    ("0005019", "epsilon"),
    ("0002064", "acinar"),
    ("0002079", "ductal"),
    ("0002410", "quiescent_stellate|activated_stellate"),
    ("0000115", "endothelial"),
    ("0000235", "macrophage"),
    ("0000097", "mast"),
    ("0002573", "schwann"),
    ("0000084", "t_cell"),
)
_ENTEROCYTE = "|".join(
    f"Enterocyte.{age}.{place}"
    for age in ("Immature", "Mature")
    for place in ("Proximal", "Distal")
)
_GUT = _ids(
    ("0002250", "Stem"),
    ("0009010", "TA.Early|TA.G1|TA.G2"),
    (
        "0009010 0000584",
        "Enterocyte.Progenitor|Enterocyte.Progenitor.Early|Enterocyte.Progenitor.Late",
    ),
    ("0000584", f"Enterocyte|{_ENTEROCYTE}"),
    ("0000160", "Goblet|Goblet cell"),
    ("0000510", "Paneth|Paneth cell"),
    ("0002204", "Tuft|Tuft cell"),
    ("0000163", "Endocrine|Endocrine cell|Enteroendocrine cell"),
    ("0000155", "Chief cell"),
    ("0000162", "Parietal cell"),
    ("0002179", "Pit cell"),
    ("0000066", "Epithelial cell|Proliferating epithelial cell"),
    ("0000076", "Squamous epithelium"),
    ("0000236", "B cell"),
    ("0000084", "T cell"),
    ("0000451", "Dendritic cell"),
    ("0000784", "Plasmacytoid dendritic cell"),
    ("0000235", "Macrophage"),
    ("0000097", "Mast cell"),
    ("0000764", "Erythroid cell"),
    ("0000057", "Fibroblast"),
    ("0000192", "Smooth muscle cell"),
    ("0000115", "Endothelial cell"),
)
_SPLEEN = _ids(
    ("0000990", "CD8+CD86-|CD8+CD86+|CD8-CD4+ESAM+"),
    ("0000784", "CD8+pDC|CD8-pDC"),
    ("0000236", "B cell|GC B cell"),
    ("0000623", "NK_cell"),
    ("0000576 0000775", "monocyte_or_neutrophil"),
)
_BRAIN = _ids(
    ("0000128", "oligodendrocytes|NFOL1|NFOL2|MFOL1|MFOL2|MOL1|MOL2|MOL3|MOL4|MOL5"),
    ("4023059", "COP"),
    ("0000679", "pyramidal CA1|pyramidal SS"),
    ("0000617", "interneurons"),
    ("0000115 0008034 0000359", "endothelial-mural"),
    ("0000127 0000065 0000706", "astrocytes_ependymal"),
    ("0000129", "microglia"),
)
_EMBRYO = _ids(
    ("0011012", "Neural crest"),
    ("0000115", "Endothelium"),
    ("0000988", "Blood progenitors 1|Blood progenitors 2"),
)
_NOSE = _ids(
    ("0000646 0002169", "HBC|HBC1|HBC2"),
    ("0000207", "iOSN|mOSN"),
    ("0000853", "iSUS|mSUS"),
)

# Under the shared folder. The table of types was written for these tissues.
COVERED = {
    "droplets/types/pbmc3k.h5ad": _BLOOD,
    "droplets/types/kang_8donors.h5ad": _BLOOD,
    "panel/kang_ifnb.h5ad": _BLOOD,
    "tissues/malt_citeseq.h5ad": _BLOOD,
    "panel/jaitin_facs.h5ad": _SPLEEN,
    "droplets/conditions/bal_macrophages_null.h5ad": _ids(("0000235", "recruited macrophage")),
    "tissues/baron_human1.h5ad": _PANCREAS,
    "panel/baron.h5ad": _PANCREAS,
    "panel/segerstolpe.h5ad": _PANCREAS,
    "tissues/marques_oligo.h5ad": _BRAIN,
    "data/s1ca1": _BRAIN,
    "droplets/types/haber_intestine.h5ad": _GUT,
    "droplets/types/mca_gut.h5ad": _GUT,
}
# The table lacks most of these types, so they can only show wrong names.
NOT_COVERED = {"droplets/types/tal1_chimera.h5ad": _EMBRYO, "panel/small/oe.h5ad": _NOSE}

# Pegasus's list for each set's tissue. It has none for the pancreas or the gut.
PEGASUS_LISTS = dict.fromkeys(
    ("pbmc3k", "kang_8donors", "kang_ifnb", "malt_citeseq", "bal_macrophages_null"), "human_immune"
)
PEGASUS_LISTS |= {"jaitin_facs": "mouse_immune"}
PEGASUS_LISTS |= dict.fromkeys(("marques_oligo", "s1ca1"), "mouse_brain")
# Its names, by the first pattern that is found in them. A bare number is no name.
PEGASUS_NAMES = {
    r"^CD4 |regulatory|Treg|follicular helper": "0000624",
    r"^CD8 |MAIT": "0000625",
    "Gamma-delta": "0000798",
    "T cell|^(Inhibitory|Cytokines|Memory)$": "0000084",
    "NK|Natural killer": "0000623",
    "B cell": "0000236",
    "Plasma cell": "0000786",
    r"^CD14\+|Classical mono": "0000860",
    r"^CD16\+|Patrolling": "0000875",
    "onocyte": "0000576",
    "Plasmacytoid": "0000784",
    "Follicular dendritic": "0000442",
    "dendritic": "0000990",
    "acrophage": "0000235",
    "eutrophil": "0000775",
    "Basophil": "0000767",
    "Eosinophil": "0000771",
    "Mast": "0000097",
    "Hematopoietic stem": "0000037",
    "Erythroid|Red blood": "0000764",
    "Platelet": "0000233",
    "Glutamatergic": "0000679",
    "GABAergic": "0000617",
    "Oligodendrocyte": "0000128",
    "OPC": "0002453",
    "Astrocyte": "0000127",
    "Microglia": "0000129",
    "Endothelial": "0000115",
    "leptomeningeal": "4023051",
    "Smooth muscle": "0000359",
    "Pericyte": "0000669",
}
