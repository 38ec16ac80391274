"""The series as a worker reads them from a store, and the outlines that spare it the other files."""

import pickle
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import write

from gridhedge.cases.files.reading import read_case
from gridhedge.cases.model.tables import lowest_load
from gridhedge.cases.series.reading import as_series
from gridhedge.output.destination import destination
from gridhedge.pipeline.series import stored
from gridhedge.pipeline.series.labels import SeriesLabel
from gridhedge.pipeline.store.writing import RunStore
from gridhedge.tasks.formulation.assembly import build_system


def random_series(seed, steps, columns, order, stamped):
    random = np.random.default_rng(seed)
    names = random.permutation(["load", *(f"c{number}" for number in range(columns))]).tolist()
    values = np.array(random.normal(size=(steps, len(names))), order=order)
    times = pd.date_range("2030-03-30", periods=steps, freq="h", tz="Etc/GMT-1") if stamped else None
    return as_series(values, names, 2 + np.cumsum(random.integers(1, 3, steps)), times)


def store_of(files):
    system = build_system(read_case(write()))
    system.case = replace(system.case, series=files)
    with closing(RunStore(Path(tempfile.mkdtemp(dir=".")), system)) as store:
        return store.stored_series()


def labels_of(files):
    return pickle.loads(pickle.dumps({name: SeriesLabel.of(series) for name, series in files.items()}))


SHAPES = st.tuples(st.sampled_from([1, 7, 900, 5000]), st.integers(0, 3), st.sampled_from("CF"), st.booleans())


@settings(max_examples=10)
@given(st.lists(SHAPES, min_size=1, max_size=6), st.sampled_from([2**14, 2**28]))
def test_files_of_any_shape_come_back_to_the_last_bit(shapes, most_bytes):
    files = {f"{seed}.csv": random_series(seed, *shape) for seed, shape in enumerate(shapes)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored, "_MOST_CHUNK_BYTES", most_bytes)
        store, labels = store_of(files), labels_of(files)
    in_zarr = xr.open_zarr(store.places[0], group="series", chunks=None).value
    for (name, series), values in zip(files.items(), store.read(store.places[0], labels)):
        xr.testing.assert_identical(labels[name].series(values), series)
        assert np.isfortran(values) == np.isfortran(series.values)
        assert (in_zarr.sel(file=name, column=series.column.values).values[: len(series)] == values).all()


def test_a_file_is_read_from_its_own_chunk_and_never_from_other_series():
    files, older = ({name: random_series(seed, 5000, 3, "C", False) for name in "ab"} for seed in (1, 2))
    store, wanted = store_of(files), labels_of({"b": files["b"]})
    first, second = sorted(Path(store.places[0], "series/value/c").glob("*/0/0"))
    first.unlink()
    assert (store.read(store.places[0], wanted)[0] == files["b"].values).all()

    with pytest.raises(stored.OtherSeries):
        store.read(store_of(older).places[0], wanted)
    for length in (0, 10, 5000):
        second.write_bytes(second.read_bytes().ljust(5000)[:length])
        with pytest.raises(stored.OtherSeries):
            store.read(store.places[0], wanted)


@pytest.mark.parametrize(
    ("url", "told"),
    [("memory://plans/a", "memory://plans/a"), ("memory://me:secret@plans/b", None), ("memory://plans/c?sig=1", None)],
)
def test_workers_are_told_no_url_that_holds_a_credential(url, told):
    with destination(url, "", overwrite=False) as place:
        assert place.plain_url == told


def test_the_outlines_say_what_the_files_do():
    case = read_case(
        write(
            "years: [2030]\nstep_weight: weight",
            {"a": "load,hours,weight 5,2,10 -3,0.5,30", "b": "load,weight 7,10 1,30"},
            scenarios="name,series a,a.csv b,b.csv",
        )
    )
    first, second = case.outlines.values()
    assert (first.hours.tolist(), second.hours.tolist()) == ([2, 0.5], [1, 1])
    assert first.timing["weight"] is second.timing["weight"]
    assert (case.extremes("load"), case.shortest_step) == ((-3, 7), 0.5)
    assert [lowest_load(case, replace(case.demands[0], scale=scale)) for scale in (2, -2)] == [-6, -14]
