"""Series as data portals give them have the steps and the values of the same series in a clean file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_encloses, least_cost, run, write

from gridhedge import CaseError
from gridhedge.cases.files.reading import read_case
from gridhedge.cases.files.writing import write_case
from gridhedge.cases.series.reading import time_stamps

ONCE = "years: [2030]\nannualise: false"
GAS = "name,node,capacity,variable_cost gas,grid,100000,1"
QUARTER = pd.Timedelta("15min")
both_methods = pytest.mark.parametrize("method", ["benders", "monolith"])


def download(header, rows, profile="load", settings=ONCE, scale=1, **tables):
    folder = write(settings, **{"generators": GAS} | tables)
    (folder / "series" / "year.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    (folder / "demands.csv").write_text(f'name,node,scale,profile\ntown,grid,{scale},"{profile}"', encoding="utf-8")
    return folder


def lengths(folder):
    (series,) = read_case(folder).series.values()
    return series.to_pandas().get("hours", pd.Series(np.ones(len(series)))).tolist()


def notes(folder):
    return "\n".join(map(str, read_case(folder).notes))


def refusal(folder):
    with pytest.raises(CaseError) as raised:
        read_case(folder)
    return str(raised.value)


def times(start, count, step="15min", zone=None):
    return pd.date_range(start, periods=count, freq=step, tz=zone)


# Each writes the start and the end of a step.
FORMS = {
    "time": "{0:%Y-%m-%d %H:%M}",
    "MTU": "{0:%d.%m.%Y %H:%M} - {1:%d.%m.%Y %H:%M}",
    "zoned": "{0:%d/%m/%Y %H:%M:%S (%Z)} - {1:%d/%m/%Y %H:%M:%S (%Z)}",
    "ISO": "{0:%Y-%m-%dT%H:%M}/{1:%Y-%m-%dT%H:%M}",
    "tight": "{0:%d.%m.%Y %H:%M}-{1:%H:%M}",
    "compact": "{0:%Y%m%d:%H%M}",
    "timestamp": "{0:%Y%m%d%H%M}",
    "von,bis": "{0:%d.%m.%Y %H:%M},{1:%d.%m.%Y %H:%M}",
    "date,from,to": "{0:%d.%m.%Y,%H:%M},{1:%H:%M}",
    "date,span": "{0:%d.%m.%Y,%H:%M} - {1:%H:%M}",
    "year,month,day,hour,minute": "{0:%Y,%m,%d,%H,%M}",
}


def stamped(form, starts, step=QUARTER, mark=""):
    ends = starts + step
    return download(f"{mark}{form},load", [f"{FORMS[form].format(*both)},100" for both in zip(starts, ends)])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("day", ["2023-03-25", "2023-10-28"])
def test_local_time_is_read_as_it_is(form, day):
    case = stamped(form, times(day, 200, zone="Europe/Vienna"))
    assert lengths(case) == [0.25] * 200
    assert "local time" in notes(case)


@pytest.mark.parametrize(
    "zone", ["Europe/Lisbon", "Europe/Athens", "America/Chicago", "Australia/Adelaide", "America/Santiago"]
)
def test_a_year_of_local_hours_keeps_its_stamps(zone):
    hours = times("2021", 8760, "h", zone)
    (series,) = read_case(stamped("time", hours)).series.values()
    assert list(series.column) == ["load"]
    assert list(time_stamps(series)) == list(hours.tz_localize(None))


def test_an_hour_that_no_clock_skips_is_a_gap():
    assert "a gap of 1 h" in refusal(stamped("time", times("2023-03-19", 24, "h").delete(2)))
    assert "a gap of 1 h" in refusal(stamped("time", times("2023-03-26", 24, "h").delete(9)))
    spring = times("2023-03-26", 24, "h").delete(2)
    assert "a gap of 1 h" in refusal(download("Time (UTC),load", [f"{time},1" for time in spring]))
    without_repeat = times("2023", 8760, "h", "Europe/Berlin").tz_localize(None).unique()
    assert "each autumn repeat one" in refusal(stamped("time", without_repeat))


def test_empty_rows_for_the_hour_that_the_clocks_skip():
    rows = [f"{time},{'' if time.hour == 2 else 100}" for time in times("2023-03-26", 96)]
    assert lengths(download("time,load", rows)) == [0.25] * 92
    assert "the cell is empty" in refusal(download("time,load", [row.replace("-26", "-25") for row in rows]))


@both_methods
@pytest.mark.parametrize("mark", ["", "#"])
def test_a_battery_sees_quarter_hours_in_local_time(mark, method):
    starts = times("2023-03-26", 92, zone="Europe/Vienna")
    loads = [150 if time.hour == 18 else 50 for time in starts]
    case = download(
        f"{mark}Time (CET/CEST),load",
        [f"{FORMS['MTU'].format(time, time + QUARTER)},{load}" for time, load in zip(starts, loads)],
        settings="years: [2030]",
        generators="name,node,capacity,variable_cost base,grid,100,10 peaker,grid,500,100",
        storage="name,node,capacity,duration battery,grid,50,1",
    )
    # The battery covers the one hour of the peak, so all energy costs 10.
    assert_encloses(run(case, method=method, gap=1e-7), (22 * 50 + 150) * 10 * 8760 / 23, 1e-7)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("step", ["15min", "3h"])
def test_the_remedy_for_a_gap_keeps_the_length_of_the_steps(form, step):
    starts, step = times("2023-06-01", 100, step).delete([40, 41]), pd.Timedelta(step)
    said = notes if form in ("ISO", "compact") else refusal
    assert "start the column's header with #" in said(stamped(form, starts, step))
    assert lengths(stamped(form, starts, step, "#")) == [step / pd.Timedelta("1h")] * 98


def test_marked_stamps_that_are_days_apart_may_be_sample_hours():
    days = times("2023-06-01", 9, "D").delete(4)
    assert "with # and give their lengths" in refusal(stamped("time", days))
    assert lengths(stamped("time", days, mark="#")) == [1] * 8
    assert "each step is taken as an hour" in notes(stamped("time", days, mark="#"))


@pytest.mark.parametrize("form", FORMS)
def test_steps_that_change_their_length(form):
    starts = times("2025-09-30", 24, "h").append(times("2025-10-01", 96))
    case = stamped(form, starts, pd.to_timedelta([60] * 24 + [15] * 96, "min"))
    assert lengths(case) == [1] * 24 + [0.25] * 96
    assert "row 26" in notes(case)
    assert least_cost(case) == pytest.approx(4800)


def test_intervals_give_lengths_that_the_starts_alone_could_not():
    edges = pd.Timestamp("2030") + pd.to_timedelta([0, 6, 7, 9, 17, 24], "h")
    assert lengths(stamped("von,bis", edges[:-1], edges[1:] - edges[:-1])) == [6, 1, 2, 8, 7]
    months = ["01.01.2030 - 31.01.2030,1", "01.02.2030 - 28.02.2030,1", "01.03.2030 - 31.03.2030,1"]
    assert lengths(download("month,load", months)) == [744, 672, 744]
    assert lengths(download("time,load", ["23:00-23:30,1", "23:30-00:00,1", "00:00-00:30,1"])) == [0.5] * 3


def test_a_few_missing_steps_are_no_change_of_length():
    assert "a gap of 1 h" in refusal(stamped("time", times("2030", 48, "h").delete([11, 13, 15, 17])))


def numbered(header, form, starts):
    numbers = pd.Series(1, starts).groupby(starts.date).cumsum()
    return download(f"{header},load", [f"{time:{form}},{number},100" for time, number in numbers.items()])


@pytest.mark.parametrize("day", ["2023-03-25", "2023-06-01", "2023-10-28"])
@pytest.mark.parametrize(
    ("header", "form", "step"),
    [
        ("date,settlement_period", "%d/%m/%Y", "30min"),
        ("#date,SP", "%Y-%m-%d", "30min"),
        ("Date,Period", "%Y%m%d", "15min"),
        ("Year,Month,Day,Period", "%Y,%m,%d", "5min"),
        ("date,hour", "%Y-%m-%d", "1h"),
    ],
)
def test_a_date_and_the_number_of_a_step_in_its_day(header, form, step, day):
    length = pd.Timedelta(step) / pd.Timedelta("1h")
    case = numbered(header, form, times(day, round(84 / length), step, "Europe/London"))
    assert lengths(case) == pytest.approx([length] * round(84 / length))
    assert "follows" not in notes(case)


def test_a_date_with_an_hour_and_its_quarter():
    rows = [f"{time:%m/%d/%Y},{time.hour + 1},{time.minute // 15 + 1},100" for time in times("2023-06-13", 192)]
    assert lengths(download("Delivery Date,Delivery Hour,Delivery Interval,load", rows)) == [0.25] * 192


@pytest.mark.parametrize(("header", "count"), [("settlement_period", 48), ("settlement_period", 6), ("n", 96)])
def test_half_hours_that_are_counted_without_a_date_get_a_note(header, count):
    rows = [f"{step % 48 + 1},100" for step in range(count)]
    assert f"'{header}' seems to count parts of an hour" in notes(download(f"{header},load", rows))
    assert not notes(download(f"{header},load,hours", [f"{row},0.5" for row in rows]))


@pytest.mark.parametrize(
    ("header", "profile", "scale", "megawatts"),
    [
        ("Netzlast [MWh] Originalauflösungen", "Netzlast [MWh] Originalauflösungen", 1, 400),
        ("Netzlast [MWh] Originalauflösungen", "Netzlast [MWh] Originalauflösungen", 4, 400),
        ("Netzlast [MWh] Originalauflösungen", "Netzlast Originalauflösungen", 1, 400),
        ("Netzlast [kWh] Originalauflösungen", "Netzlast", 1, 0.4),
        ("load (MWh)", "load (MWh)", 1, 400),
        ("load_MWh_de", "load_MWh_de", 1, 400),
        ("Load [MWh] - Germany (DE)", "Load [MWh] - Germany (DE)", 1, 400),
        ("Load [kW] - Malta (MT)", "Load", 1, 0.1),
        ("[kW] load", "load", 1, 0.1),
        ("load (MWh/h)", "load", 1, 100),
        ("load_GJ", "load_GJ", 1, 100),
        *((header, "load", 1, 0.1) for header in ("load/kW", "load / kW", "load/(kW)", "load-kW", "load {kW}")),
        ("loadGW", "load", 0.001, 100),
        ("load/kWh", "load", 1, 0.4),
        ("load/MWh", "load/MWh", 1, 400),
        ("load (kWh)", "load (kWh)", 0.004, 0.4),
        ("load (kWh)", "load (kWh)", 0.001, 0.4),
    ],
)
def test_a_unit_anywhere_in_a_header(header, profile, scale, megawatts):
    case = download(f"time,{header}", [f"{time},100" for time in times("2024", 8)], profile, scale=scale)
    assert least_cost(case) == pytest.approx(2 * megawatts)
    write_case(read_case(case), Path("copy"))
    assert least_cost(Path("copy")) == pytest.approx(2 * megawatts)


@both_methods
def test_quarter_hours_in_mwh_as_a_german_portal_gives_them(method):
    name = "Netzlast [MWh] Originalauflösungen"
    rows = [f"{t:%d.%m.%Y %H:%M};{t + QUARTER:%d.%m.%Y %H:%M};12.500,25;-" for t in times("2024-01-08 01:00", 96)]
    case = download(f"Datum von;Datum bis;{name};Pumpspeicher [MWh]", rows, name, "years: [2030]")
    assert_encloses(run(case, method=method, gap=1e-7), 438_008_760, 1e-7)


@pytest.mark.parametrize("header", ["Load [GW] actual", "load/GW"])
def test_a_multiple_in_a_header_that_is_named_whole_gets_a_note(header):
    assert "taken as they stand" in notes(download(header, ["1"], header))


def test_a_scale_that_turns_gwh_a_step_into_mw_is_not_applied_twice():
    case = download("time,load (GWh)", [f"{time},0.025" for time in times("2023", 16)], "load (GWh)", scale=4000)
    assert least_cost(case) == pytest.approx(16 * 25)


@pytest.mark.parametrize("header", ["price/MWh", "EUR/MWh", "DE/AT"])
def test_a_stroke_that_is_followed_by_no_unit_of_the_column(header):
    case = download(f"time,{header}", [f"{time},100" for time in times("2024", 8)], header)
    assert least_cost(case) == pytest.approx(200)


def dated(dates, form):
    return download("date,load", [f"{date:{form}},100" for date in dates])


@pytest.mark.parametrize("form", ["%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%m-%y", "%Y-%m-%d", "%m/%d/%Y 00:00"])
@pytest.mark.parametrize(("start", "count", "step"), [("2023", 12, "MS"), ("2023-07", 9, "MS"), ("2024", 12, "ME")])
def test_monthly_dates_give_steps_of_calendar_months(form, start, count, step):
    months = times(start, count, step)
    case = dated(months, form)
    assert lengths(case) == list(24 * months.days_in_month)
    assert list(time_stamps(*read_case(case).series.values())) == list(months)


def test_quarters_and_a_year_of_months_cost_a_year():
    assert lengths(dated(times("2023", 4, "QS"), "%m/%d/%Y")) == [24 * days for days in (90, 91, 92, 92)]
    assert least_cost(dated(times("2023", 12, "MS"), "%d.%m.%Y")) == pytest.approx(876_000)


def test_dates_that_could_be_days_or_months():
    assert lengths(dated(times("2023", 12, "D"), "%d.%m.%Y")) == [24] * 12
    assert lengths(dated(times("2023", 3, "MS"), "%d.%m.%Y")) == [744, 672, 744]
    week = dated(times("2023", 7, "D"), "%d/%m/%Y")
    assert lengths(week) == [24] * 7
    assert "read as days, though they could be months" in notes(week)
    assert "read as months, though they could be days" in notes(dated(times("2023", 12, "MS"), "%m/%d/%Y"))


@pytest.mark.parametrize(("day", "count"), [("2023-03-12", 23), ("2023-11-05", 25)])
@pytest.mark.parametrize(("header", "form"), [("time", "%m/%d/%Y %H:%M"), ("date,hour", "%m/%d/%Y,%H")])
def test_a_lone_day_is_the_one_whose_change_of_the_clocks_it_shows(day, count, header, form):
    hours = times(day, count, "h", "America/Chicago")
    case = download(f"{header},load", [f"{time:{form}},100" for time in hours])
    assert least_cost(case) == pytest.approx(100 * count)
    assert list(time_stamps(*read_case(case).series.values())) == list(hours.tz_localize(None))


def test_a_lone_day_that_could_be_another_gets_a_note():
    assert "day first, as 2023-04-03" in notes(dated(times("2023-04-03", 24, "h"), "%d/%m/%Y %H:%M"))
    assert not notes(dated(times("2023-04-03", 24, "h"), "%d.%m.%Y %H:%M"))


@pytest.mark.parametrize(
    ("form", "count", "first"), [("%Y-%m-%d", 6, 1), ("%Y-%m-%d", 48, 0), ("%Y-%m-%d", 48, 1), ("%Y-%m-%d %H:%M", 6, 1)]
)
def test_a_column_hours_that_counts_the_hours_gives_no_lengths(form, count, first):
    case = download("Date,Hours,load", [f"{time:{form}},{time.hour + first},100" for time in times("2023", count, "h")])
    assert least_cost(case) == pytest.approx(100 * count)
    assert "count the hours" in notes(case)


def test_lengths_that_happen_to_rise_by_one_stay_lengths():
    assert lengths(download("date,hours,load", [f"2023-01-01,{hours},1" for hours in (7, 8, 9)])) == [7, 8, 9]
    undated = download("hours,load", [f"{hours},1" for hours in range(1, 7)])
    assert lengths(undated) == [1, 2, 3, 4, 5, 6]
    assert "name it 'step'" in notes(undated)


@pytest.mark.parametrize("gap", ["N/A", "", "-", "nan", "n/e", "inf"])
def test_a_column_that_nothing_uses_may_have_gaps(gap):
    rows = ["1,7000", f"{gap},7000", "3,7000"]
    case = download("forecast,load", rows, settings="years: [2030]")
    assert least_cost(case) == pytest.approx(61_320_000)
    assert "row 3, column forecast: this column lacks a number" in notes(case)
    assert "row 3, column forecast" in refusal(download("forecast,load", rows, "forecast"))
    assert "Did you mean 'forecast'?" in refusal(download("forecast,load", rows, "forcast"))


def test_a_worksheet_may_show_errors_in_an_unused_column_and_end_in_a_legend():
    case = write(ONCE, {}, generators=GAS)
    rows = [[100, 1], [100, "#N/A"], [None, None], ["Source: the operator", None]]
    pd.DataFrame(rows, columns=["load", "forecast"]).to_excel(case / "series" / "year.xlsx", index=False)
    assert least_cost(case) == pytest.approx(200)


@both_methods
def test_solar_data_with_a_title_compact_stamps_and_a_legend(method):
    rows = [f"20200101:{hour:02}10,{400.0 if 9 <= hour < 15 else 0.0},3.1" for hour in range(24)]
    case = write(
        ONCE,
        generators="name,node,capacity,profile,availability,variable_cost solar,grid,1,P,0.01,0 gas,grid,10,,,50",
        demands="name,node,scale load,grid,10",
    )
    legend = ["", "P: power of the array (W)", "T2m: air temperature", "", "", "A service (c) 2001-2024"]
    (case / "series" / "year.csv").write_text("\n".join(["Latitude:\t47.000", "", "time,P,T2m", *rows, *legend]))
    result = run(case, method=method, gap=1e-7)
    assert_encloses(result, 10_800, 1e-7)
    assert any("row 29" in note and "legend" in note for note in result.summary["notes"])


@pytest.mark.parametrize("stamps", [True, False])
@pytest.mark.parametrize(
    "legend",
    [["", "Legend", "load,in MW"], ["Source: the operator, 2024"], ["* provisional"], ["# end"], ["", 'A 5" gauge']],
)
def test_a_legend_below_the_steps(legend, stamps):
    rows = [f"{time},100" if stamps else "100" for time in times("2030", 3, "h")]
    assert least_cost(download("time,load" if stamps else "load", [*rows, *legend])) == pytest.approx(300)


@pytest.mark.parametrize(
    "lines",
    [
        ["load", "1", "x"],
        ["load", "1", "", "N/A"],
        ["load,wind", "1,1", "n/a,1"],
        ["label,load", "a winter day,1", "a summer day,"],
        ["time,load", "2030-01-01 00:00,1", "2030-01-01 O1:OO,1", "oops,1"],
        ["load", "1", "", "Source: the operator", "2"],
    ],
)
def test_a_faulty_step_is_no_legend(lines):
    assert "series/year.csv, row" in refusal(download(lines[0], lines[1:]))


def test_a_parquet_file_in_local_time_with_gaps_in_an_unused_column():
    case = write(ONCE, {}, generators=GAS)
    local = times("2023-10-29", 100, zone="Europe/Paris").tz_localize(None)
    for header in ("time", "#time"):
        pd.DataFrame({header: local, "load": 4.0, "spare": np.nan}).to_parquet(case / "series" / "year.parquet")
        assert least_cost(case) == pytest.approx(100)
