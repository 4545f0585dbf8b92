"""`hgnb example`, with the real files served on loopback."""

from dataclasses import replace

import numpy as np
import pandas as pd
from support.upstream import serving

import hgnb
from hgnb.io.results import read_result
from hgnb.study.data.example import FILES


def test_it_writes_the_known_cells_of_each_sample(shared, run, tmp_path, monkeypatch):
    pins = pd.read_csv(shared / "droplets/sources.tsv", sep="\t").query("set == 'kang_8donors'")
    for source, pin in zip(FILES.values(), pins.itertuples(), strict=True):
        assert source.urls[0].endswith(f"/{pin.repository}/{pin.commit}/{pin.path}")
    folder = shared / "droplets/sources/kang_8donors"
    with serving(lambda server: server.reply((folder / server.path[1:]).read_bytes())) as (host, _):
        for name, source in FILES.items():
            monkeypatch.setitem(FILES, name, replace(source, urls=(f"{host}/{name}",)))
        assert run("example", "-o", "blood")[0] == 0

    sheet = pd.read_csv(tmp_path / "blood/samples.csv")
    known = read_result(shared / "droplets/types/kang_8donors.h5ad")
    found = hgnb.read_counts([tmp_path / "blood" / path for path in sheet["path"]])
    assert len(sheet) == 16 and sorted(found.obs_names) == sorted(known.obs_names)
    known = known[found.obs_names, found.var_names]
    np.testing.assert_array_equal(found.X.toarray(), known.X.toarray())
    own = sheet.set_index("sample").loc[found.obs["sample"].astype(str)]
    assert list(own["donor"]) == [f"donor{donor}" for donor in known.obs["donor"]]
    assert list(own["condition"] == "interferon") == list(known.obs["condition"] == "stim")
    assert "already holds" in run("example", "-o", "blood")[2]
