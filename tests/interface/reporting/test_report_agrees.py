"""The report against the tables, and on a full disk."""

import errno
import os
from pathlib import Path

import pytest
from pytest import approx
from report_pages import whole
from support import run, write

import gridhedge


@pytest.mark.parametrize("method", ["benders", "monolith"])
@pytest.mark.parametrize("nodes", ["site,electricity grid,electricity", "site,electricity grid,heat"])
def test_the_mean_price_is_that_of_the_nodes_with_load(nodes, method):
    case = write(
        "years: [2030, 2035]",
        nodes=f"name,carrier {nodes}",
        generators="name,node,capacity,variable_cost gas,grid,200,40 pv,site,50,0",
        links="name,from,to,capacity,both_ways POI,site,grid,10,no",
    )
    result = run(case, method=method)
    assert list(result.annual.mean_price) == approx([40, 40])
    assert whole(result.folder).lines("Mean price")["mean over time"] == approx([40, 40])


def test_a_report_that_fills_the_disk_leaves_nothing_behind(monkeypatch):
    folder = run(write(generators="name,node,capacity gas,grid,200"), method="monolith").folder
    before = set(folder.iterdir())

    def fill(path, text, **_):
        path.write_bytes(text[:100].encode())
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_text", fill)
    with pytest.raises(gridhedge.InputError, match="Make room, then run: gridhedge report"):
        gridhedge.report(folder)
    assert set(folder.iterdir()) == before
