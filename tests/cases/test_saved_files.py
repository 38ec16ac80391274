"""Files as people save them give the clean file's case, and what is ambiguous, faulty or too large is named."""

import gzip
import io
import shutil
from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import CASES, write

from gridhedge import CaseError
from gridhedge.cases import ceilings
from gridhedge.cases.files.plans import read_decisions
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case, write_csv
from gridhedge.cases.parsing.formulas import as_text, as_typed
from gridhedge.cases.parsing.numerals import Notation
from gridhedge.cases.problems import Findings

WIND = "name,node,profile,max_build wind,grid,wind,inf"


def case_with(file, content, **tables):
    folder = write(**tables)
    (folder / file).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def refusal(folder):
    with pytest.raises(CaseError) as raised:
        read_case(folder)
    return str(raised.value)


def values(case):
    return next(iter(case.series.values())).to_pandas().to_dict("list")


def resaved(text, **options):
    return pd.read_csv(io.StringIO(text)).to_csv(**{"index": False, **options})


def header(text, change):
    first, _, rest = text.partition("\n")
    return f"{change(first)}\n{rest}"


SAVED = {
    "semicolons": lambda text: resaved(text, sep=";"),
    "decimal commas": lambda text: resaved(text, sep=";", decimal=","),
    "quoted decimal commas": lambda text: resaved(text, decimal=","),
    "unicode text": lambda text: resaved(text, sep="\t", decimal=",", lineterminator="\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "row numbers": lambda text: resaved(text, index=True),
    "headers as words": lambda text: header(text, lambda first: first.title().replace("_", " ").replace(",", " , ")),
    "a title": lambda text: "Study 7; draft, March\n\n" + resaved(text, sep=";", decimal=","),
    "a line for Excel": lambda text: "sep=;\n" + resaved(text, sep=";"),
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n", 3) + ",,\n \n",
    "old line ends": lambda text: text.replace("\n", "\r"),
    "true and false": lambda text: text.replace(",yes", ",TRUE").replace(",no,", ",FALSE,"),
    "remarks": lambda text: header(text.replace("\n", ",checked\n"), lambda first: first.replace("checked", "Notes")),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_file_of_a_case_saved_another_way(way):
    folder = Path(shutil.copytree(CASES / "storage", "case"))
    for path in folder.rglob("*.csv"):
        saved = SAVED[way](path.read_text())
        path.unlink()
        path.with_suffix(".CSV").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert read_case(folder).fingerprint == read_case(CASES / "storage").fingerprint


def test_a_name_with_a_space_that_does_not_break_is_the_plain_name():
    folder = case_with("generators.csv", "name,node\nold\xa0coal,grid")
    assert read_case(folder, {"generators.old coal.capacity": 5}).generators[0].capacity == 5


def test_code_pages():
    def generators(name, page):
        return f"name,node\n{name},grid".encode(page)

    western = read_case(case_with("generators.csv", generators("Größe Köln", "cp1252")))
    assert western.generators[0].name == "Größe Köln"
    assert "Windows-1252" in western.notes[0].message
    for name, page in (("Bełchatów", "cp1250"), ("Курская", "cp1251"), ("柏崎刈羽", "cp932")):
        folder = case_with("generators.csv", generators(name, page))
        assert f"{page} gives '{name}'" in refusal(folder)
        assert read_case(folder, {"encoding": page}).generators[0].name == name


@pytest.mark.parametrize(
    ("separator", "cells", "meant"),
    [
        (",", ["1.234"], [1.234]),
        (";", ["1,234"], [1.234]),
        (";", ["1.234", "0,5"], [1234, 0.5]),
        (";", ["1.234", "0.5"], [1.234, 0.5]),
        (",", ["1,234", "0.5"], [1234, 0.5]),
        (";", ["1.234.567,5", "1\xa0234,5", "\u22122,5E+1"], [1234567.5, 1234.5, -25]),
        (";", ["1'234.5"], [1234.5]),
        (";", ["1.234"], None),
        (",", ["1,234"], None),
        ("\t", ["1,234"], None),
        (";", ["1.234", "0,5", "0.5"], None),
    ],
)
def test_decimal_marks_are_read_only_when_the_file_settles_them(separator, cells, meant):
    rows = [f'{number}.000{separator}"{cell}"' for number, cell in enumerate(cells, 1)]
    folder = case_with("fuels.csv", "\n".join([f"name{separator}price", *rows]))
    if meant is None:
        assert "is ambiguous" in refusal(folder)
        assert read_case(folder, {"decimal": "comma"}).fuels[0].price == (1234 if "." in cells[0] else 1.234)
    else:
        assert [(f.name, f.price) for f in read_case(folder).fuels] == [(f"{n}.000", p) for n, p in enumerate(meant, 1)]


@given(st.integers(-(10**12), 10**12), st.sampled_from([",.", ".,", " ,", "'."]))
def test_any_grouped_number_reads_back(hundredths, marks):
    cell = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert float(Notation.of([cell], ";", None).plain(cell)) == hundredths / 100


def test_a_lone_column_with_decimal_commas():
    assert values(read_case(case_with("series/year.csv", "load\n100,5\n1.200,5\n"))) == {"load": [100.5, 1200.5]}
    assert "under no header" in refusal(case_with("series/year.csv", "load\n1,5\n2,6\n"))


def test_percent_signs_are_read_only_for_ratios():
    case = read_case(write(series="load,wind 1,57.3%", generators="name,node,profile,efficiency g,grid,wind,41.1%"))
    assert (case.generators[0].efficiency, values(case)["wind"]) == (0.411, [0.573])
    assert "initial_level is in MWh, and '%' cannot" in refusal(write(storage="name,node,initial_level s,grid,50%"))


def stamped(times, form="%Y-%m-%d %H:%M:%S", head="time"):
    return case_with("series/year.csv", f"{head};load\n" + "".join(f"{time:{form}};1\n" for time in times))


def hours(start, count, **options):
    return pd.date_range(start, periods=count, **{"freq": "h", **options})


@pytest.mark.parametrize(
    ("form", "head"),
    [
        ("%Y-%m-%dT%H:%M:%S%z", ""),
        ("%d.%m.%Y %H:%M", "Zeit"),
        ("%m/%d/%Y %I:%M %p", "Date"),
        ("%d/%m/%y %H:%M", "when"),
        ("%d.%m.%Y %H:%M - %d.%m.%Y 00:00", "MTU (UTC)"),
        ("%d-%b-%Y %H:%M", "time"),
        ("%Y-%m-%d;%H:%M", "date;time"),
        ("%Y;%m;%d;%H", "Year;Month;Day;Hour"),
        ("%Y%m%d%H", "date"),
        ("%Y%m%d%H%M", "timestamp"),
    ],
)
def test_time_stamps_are_checked_and_left_out(form, head):
    times = hours("2024-02-01", 72, tz="UTC")
    assert values(read_case(stamped(times, form, head))) == {"load": [1] * 72}
    assert "row 32" in (gap := refusal(stamped(times.delete([30, 31]), form, head))) and "a gap of 2 h" in gap
    assert "2024-02-01 05:00 stands twice" in refusal(stamped(times.insert(5, times[5]), form, head))


def test_leap_years_clock_changes_and_longer_steps():
    leap = hours("2024", 8784)
    assert len(values(read_case(stamped(leap)))["load"]) == 8784
    assert "29 February" in read_case(stamped(leap[(leap.month != 2) | (leap.day != 29)])).notes[0].message
    autumn = hours("2024-10-26", 48, tz="Europe/Berlin")
    assert len(values(read_case(stamped(autumn, "%Y-%m-%d %H:%M%z")))["load"]) == 48
    assert values(read_case(stamped(autumn))) == {"load": [1] * 48}
    assert len(values(read_case(stamped(autumn, head="#time")))["load"]) == 48
    assert values(read_case(stamped(hours("2030", 4, freq="15min"))))["hours"] == [0.25] * 4
    assert sum(values(read_case(stamped(hours("2030", 12, freq="MS"))))["hours"]) == 8760


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("load,wind\n1,0.5\n1,NaN", "row 3, column wind: this is NaN"),
        ("load;wind\n1;0,5\n1;", "row 3, column wind: the cell is empty"),
        ("load,wind\n1,12\n1,93.5", "row 3, column wind: 93.5 lets 'wind' give 93.5 times its capacity"),
        ("load,wind\nGW,%\n1,0.5", "row 2: this row holds no number"),
        ("hour,load,wind\n" + "".join(f"{h},1,1\n" for h in range(9) if h != 4), "row 6, column hour: 5 follows 3"),
        ("load,wind\n" + "1,1\n" * 20 + ",\n" + "1,1\n" * 3, "row 22: this empty row may be a gap"),
        ("load,wind\n" + "1,0\n" * 24 + "24,0", "row 26: this row is the total"),
        ("time,load,wind\n45292,1,1\n45292.04167,1,1\n45292.08333,1,1\n45292.25,1,1", "a gap of 3 h"),
        ("time,load,wind\n" + "".join(f"{1893456000 + 3600 * h},1,1\n" for h in (0, 1, 2, 5)), "a gap of 2 h"),
        ("hours,load,wind\n" + "".join(f"{h % 24 + 1},1,1\n" for h in range(48)), "these values count the steps"),
        ("time,load,wind\n23:00,1,1\n0:00,1,1\n1:00,1,1\n3:00,1,1", "03:00 follows 01:00: a gap of 1 h"),
        ("load,wind,WIND,wind\n1,1,1,1", "stands twice"),
        (b"PK\3\4\0\0", "a workbook"),
    ],
)
def test_faults_in_a_series(text, said):
    assert said in refusal(case_with("series/year.csv", text, generators=WIND))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('name,node,notes\na,grid,"5 inch\nb,grid,\n', "row 2: a quote opens here"),
        ("a,grid,5\nname,node,capacity\nz,grid,5", "row 1: this looks like data above the header"),
        ("name,node,capacity\na,grid,5\nTotal,,5", "row 3: this looks like a row of totals"),
        ("name,node,colour\na,grid,red", "start its header with #"),
        ("name,node\na\x1b[0m,grid", "row 2: holds the control character"),
        ("", "is empty"),
    ],
)
def test_faults_in_a_table(text, said):
    assert said in refusal(case_with("generators.csv", text))


@pytest.mark.parametrize("suffix", ["parquet", "nc", "zarr"])
def test_series_as_arrays(suffix):

    def saved(table):
        folder = write(series={}, generators=WIND)
        path = folder / "series" / f"year.{suffix}"
        if suffix == "parquet":
            table.to_parquet(path)
        elif suffix == "nc":
            xr.Dataset(table).to_netcdf(path)
        else:
            xr.DataArray(table, name="all").to_zarr(path, consolidated=False)
        return folder

    table = pd.DataFrame({"Load": [5.0, 6, 7, 8], "wind": [0.1, 0.2, 0.3, 0.4]}, hours("2030", 4))
    case = read_case(saved(table))
    assert values(case) == {"load": [5, 6, 7, 8], "wind": [0.1, 0.2, 0.3, 0.4]}
    write_case(case, Path("copy"))
    assert values(read_case("copy")) == values(case)
    assert "row 3, column wind: this is NaN" in refusal(saved(table.replace(0.3, np.nan)))
    assert "a gap of 1 h" in refusal(saved(table.set_axis(hours("2030", 5).delete(3))))
    assert "cannot be read as" in refusal(case_with(f"series/year.{suffix}", "load\n1", series={}))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr("gridhedge.cases.series.array_files.find_spec", lambda name: None)
    assert "pip install '.[parquet]'" in refusal(case_with("series/year.parquet", "", series={}))


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))


@pytest.mark.parametrize(
    ("files", "said"),
    [
        ({"settings": "years: " + "[" * 5000}, "20 levels of nesting"),
        ({"settings": LAUGHS}, "50,000 values"),
        ({"settings": "years: &a [*a]"}, "50,000 values"),
        ({"settings": "a: &a 1\nb: [" + "*a, " * 200 + "]"}, "100 aliases"),
        ({"settings": "years: [1]\nstrategic:\n\towner: a"}, "row 3: not valid YAML: this line has a tab"),
        ({"settings": "%YAML 1.3\n---\nyears: [1]"}, "not valid YAML"),
        ({"generators": "name,node,capacity g,grid," + "1" * 100_000 + "x"}, "11 ... 11"),
        ({"settings": "#" * 300_000}, "250,000 bytes"),
        ({"settings": f"years: {list(range(2000, 2300))}"}, "200 years"),
        ({"settings": "years: [2030]\nend_year: 1e12"}, "1,000 calendar years"),
        ({"scenarios": "name,series " + " ".join(f"{n},year.csv" for n in range(10_001))}, "10,000 scenarios"),
        ({"settings": f"years: {list(range(200))}\nstages_per_year: 8760"}, "1,000,000 subproblems"),
        ({"scenarios": "name,series a,../nodes.csv"}, "outside series/"),
        ({"generators": "name,node " + "g, " * 3000}, "stopped after 1,000 problems"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits(files, said):
    assert said in refusal(write(**files))


def test_size_counts_once_unpacked(monkeypatch):
    monkeypatch.setattr("gridhedge.cases.series.csv_files.SERIES_BYTES", 10_000)
    assert "10,000 bytes" in refusal(case_with("series/year.csv.gz", gzip.compress(b"1\n" * 10_000), series={}))
    with (write() / "generators.csv").open("wb") as file:
        file.truncate(ceilings.TABLE_BYTES + 1)
    assert "100,000,000 bytes" in refusal(Path(file.name).parent)


def test_names_that_look_like_formulas_stay_text_and_come_back():
    names = ["=1+1", "+cmd", "-x", "@SUM(A1)", "a;=B1", "'=quoted", "plain", "-5"]
    case = read_case(write(generators="name,node " + " ".join(f"{as_text(name)},grid" for name in names)))
    write_csv(pd.DataFrame({"table": "generators", "name": names, "year": 2030, "capacity": -1.5}), Path("plan.csv"))
    written = pd.read_csv("plan.csv")
    assert list(written.name) == ["'=1+1", "'+cmd", "'-x", "'@SUM(A1)", "a;'=B1", "''=quoted", "plain", "-5"]
    assert set(written.capacity) == {-1.5}
    assert [row.name for row in read_decisions(Path("plan.csv"), "plan", case, Findings())] == names
    write_case(case, folder := Path(mkdtemp(dir=".")))
    assert read_case(folder).generators == case.generators


@settings(max_examples=300)
@given(st.text("'=+-@;\t\n \"a1", max_size=6))
def test_marking_a_cell_as_text_can_be_undone(cell):
    assert as_typed(as_text(cell)) == cell
    assert not as_text(cell).lstrip().startswith(("=", "@"))
