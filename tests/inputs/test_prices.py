"""Prices and carbon: publishers' own files, their layouts, tariffs, and tables in memory."""

import contextlib
import io
import itertools
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from thermofleet.common.errors import InputError
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.in_memory import as_data
from thermofleet.inputs.prices import carbon_for_run, prices_for_run, read_carbon, read_prices
from thermofleet.inputs.schedule import schedule_for_run
from thermofleet.inputs.start import Start

CHICAGO = ZoneInfo("America/Chicago")
HUB = {"price_node": "HB_HOUSTON"}
ERCOT = "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price\n"
PJM = (
    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,equipment,type,zone,"
    "system_energy_price_da,total_lmp_da,congestion_price_da,marginal_loss_price_da,"
    "row_is_current,version_nbr\n"
)


def read(source, start="08-01", hours=3, step_s=3600, reader=prices_for_run, **hints):
    source = source.encode() if isinstance(source, str) else source
    series = reader(source, Start.parse(start), hours * 3600, Hints(**hints))
    return pytest.approx(series.held(np.arange(0, hours * 3600, step_s)).tolist(), abs=0.005)


def hourly(header, first, values, form="{:%Y-%m-%d %H:%M}"):
    times = (datetime.fromisoformat(first) + timedelta(hours=n) for n in range(len(values)))
    return (
        header
        + "\n"
        + "".join(f"{form.format(t)},{v}\n" for t, v in zip(times, values, strict=True))
    )


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


def workbook(**sheets):
    """A cell is text, a number, or a number and the style that shows it as a date or a time."""

    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        number, style = value if isinstance(value, tuple) else (value, 0)
        return f'<c s="{style}"><v>{number}</v></c>'

    names = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = "".join(
        f'<Relationship Id="{name}" Type="{kind}/worksheet" Target="worksheets/{name}.xml"/>'
        for name in sheets
    )
    styles = "".join(f'<xf numFmtId="{number}"/>' for number in (0, 22, 20))
    main = f'<Relationship Id="m" Type="{kind}/officeDocument" Target="xl/workbook.xml"/>'
    files = {
        "_rels/.rels": f"<Relationships>{main}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{kind}"><sheets>{names}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/styles.xml": f"<styleSheet><cellXfs>{styles}</cellXfs></styleSheet>",
    }
    for name, rows in sheets.items():
        body = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
        files[f"xl/worksheets/{name}.xml"] = f"<worksheet><sheetData>{body}</sheetData></worksheet>"
    return zipped(files)


@pytest.mark.parametrize(
    ("name", "start", "hints", "expected"),
    [
        ("ercot_dam_2022_aug.csv", "2011-08-01", HUB, [65.54]),
        ("ercot_dam_2022_mar.csv", "03-13T01:00", HUB, [30.15, 30.33, 31.69]),
        ("ercot_dam_2022_houston.xlsx", "11-06T01:00", HUB, [7.39, 7.51, 8.91]),
        ("ercot_dam_2022_dec.csv", "12-31T23:00", {"price_node": "lz_houston"}, [8.26]),
        ("entsoe_fr_2020.csv", "03-29T01:00", {}, [11.05, 6.6]),
        ("entsoe_fr_2020.csv", "10-25T03:00", {"time_zone": "Europe/Helsinki"}, [0.15, 0.09, -0.1]),
        ("caiso_oasis_dam_2019_08.csv", "08-01T19:00", {}, [61.32]),
        ("nordpool_fi_15min_2025-05-07.json", "05-07", {}, [22.34, 14.26]),
    ],
)
def test_publishers_own_files(data_dir, name, start, hints, expected):
    assert read(data_dir / "prices" / name, start, len(expected), **hints) == expected


def test_electricity_maps_is_read_on_its_grids_clock_and_in_utc_when_live(data_dir):
    path = data_dir / "carbon/electricitymaps_ercot_2022_hourly.csv"
    assert read(path, "2021-12-31T18:00", 2, reader=carbon_for_run) == [319.19, 316.22]
    day = datetime(2022, 1, 1, tzinfo=UTC)
    series = read_carbon(path, day, Hints(carbon_column="6"))
    assert (series.time_s[0], series.values[0], len(series.values)) == (
        day.timestamp(),
        367.57,
        8761,
    )


def test_data_miner_with_two_nodes_a_correction_and_the_hour_that_comes_twice():
    rows = [(4, "12", 10, True), (5, "1", 99, False), (5, "1", -11, True), (6, "1", 12, True)]
    text = PJM + "".join(
        f"11/3/2024 {utc}:00:00 AM,11/3/2024 {ept}:00:00 AM,{node},,,HUB,,"
        f"7,{price + more},1,2,{now},1\n"
        for utc, ept, price, now in reversed(rows)
        for node, more in (("51288,WESTERN HUB", 0), ("1,PJM-RTO", 100))
    )
    assert read(text, "11-03", price_node="Western Hub") == [10, -11, 12]
    assert read(zipped({"lmps.csv": text}), "11-03", price_node="1") == [110, 89, 112]
    with pytest.raises(InputError, match="--price-node: 'PJM-RTO', 'WESTERN HUB'"):
        read(text, "11-03")


def test_ercots_real_time_quarters_and_its_two_weightings_of_a_zone():
    text = (
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SettlementPointPrice,DSTFlag\n"
    ) + "".join(
        f"11/06/2022,2,{quarter},LZ_WEST,{kind},{quarter + later + more},{flag}\n"
        for quarter in (1, 2, 3, 4)
        for flag, later in (("Y", 4), ("N", 0))
        for kind, more in (("LZ", 0), ("LZEW", 0.5))
    )
    assert read(text, "11-06T01:00", 2, 900, price_node="LZ_WEST") == [1, 2, 3, 4, 5, 6, 7, 8]


def test_entsoe_with_a_first_row_that_has_no_price_and_a_change_to_quarter_hours():
    edges = ["00:00", "01:00", "02:00", "02:15", "02:30", "02:45", "03:00"]
    text = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"\n' + "".join(
        f'"01/10/2025 {start} - 01/10/2025 {end}","{number or "n/e"}","EUR"\n'
        for number, (start, end) in enumerate(itertools.pairwise(edges))
    )
    assert read(text, "10-01T01:00", 2, 900) == [1, 1, 1, 1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("ends", "start"),
    [
        (["03-13 01:00", "03-13 02:00", "03-13 04:00", "03-13 05:00"], "03-13"),
        (["03-13 01:00", "03-13 03:00", "03-13 04:00", "03-13 05:00"], "03-13"),
        (["11-06 01:00", "11-06 02:00", "11-06 02:00", "11-06 03:00"], "11-06"),
        (["11-06 01:00", "11-06 01:00", "11-06 02:00", "11-06 03:00"], "11-06"),
    ],
)
def test_either_way_of_labelling_ends_across_a_change_of_the_clocks(ends, start):
    text = "interval ending,$/MWh\n" + "".join(f"2022-{end},{n}\n" for n, end in enumerate(ends))
    assert read(text, start, 4, time_zone="America/Chicago") == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "text",
    [
        "time,price_per_kwh\n07:00,0.14\n16:00,0.42\n21:00,0.08\n",
        "time,price_per_mwh\n00:00,80\n07:00,140\n16:00,420\n21:00,80\n24:00,\n",
        "from;to;name;Preis (ct/kWh)\n16:00;21:00;peak;42\n21:00;07:00;night;8\n"
        "07:00;16:00;day;14,0\n",
        "hours,rate per kWh\n00:00-06:59,$0.08\n07:00-15:59,$0.14\n"
        "16:00-20:59,$0.42\n21:00-23:59,$0.08\n",
        "time,tariff\n7 AM,14¢\n4 PM,42¢\n9 PM,8¢\n",
        "hour_ending,price,unit\n"
        + "".join(
            f"{n + 1},{p},USD/kWh\n"
            for n, p in enumerate([0.08] * 7 + [0.14] * 9 + [0.42] * 5 + [0.08] * 3)
        ),
    ],
)
def test_a_days_tariff_repeats(text):
    day = [80] * 7 + [140] * 9 + [420] * 5 + [80] * 3
    assert read(text, "02-29T20:00", 52) == day[20:] + day + day
    live = read_prices(text.encode(), datetime(2026, 3, 7, 12, tzinfo=CHICAGO))
    for when in ("2026-03-07 16:00", "2026-03-08 16:00", "2026-11-01 16:00"):
        peak_s = datetime.fromisoformat(when).replace(tzinfo=CHICAGO).timestamp()
        assert live.held([peak_s - 1, peak_s]) == pytest.approx([140, 420])


def test_it_reaches_past_the_run_until_the_first_gap():
    text = hourly("time,price_per_mwh", "2024-08-01", [*range(10), "", *range(11, 20)]).encode()
    series = prices_for_run(text, Start.parse("08-01T00:30"), 3600)
    assert (series.time_s[0], series.time_s[-1]) == (0, 9.5 * 3600)
    assert np.flatnonzero(np.isnan(series.values)).tolist() == [10]
    day = datetime(2024, 8, 1, tzinfo=CHICAGO)
    live = read_prices(text, day)
    assert (live.time_s[np.isnan(live.values)] - day.timestamp()).tolist() == [36000, 72000]
    with pytest.raises(InputError, match=r"today\.csv, row 21: the file ends here"):
        read_prices(text, day + timedelta(1), name="today.csv")


def test_a_bad_value_matters_to_a_run_only_if_it_needs_that_row():
    text = hourly("time,price_per_mwh", "2024-08-01", [1, 2, 3, "#DIV/0!"])
    assert read(text) == [1, 2, 3]
    with pytest.raises(InputError, match=r"row 5: .* not a number"):
        read_prices(text.encode(), datetime(2024, 8, 1, tzinfo=UTC))


def test_a_spreadsheets_day_numbers_stay_utc_under_a_name_that_says_so():
    text = "time (UTC),$/MWh\n" + "".join(f"{45505 + h / 24},{h}\n" for h in range(9))
    assert read(text, time_zone="America/Chicago") == [5, 6, 7]


TWO_YEARS = hourly("time,EUR/MWh", "2021-08-01", [1] * 5) + hourly(
    "time,EUR/MWh", "2022-08-01", [2] * 5
)
WIDE = hourly("time,SE3 (EUR/MWh),FI (EUR/MWh)", "2024-08-01", ["1,2"] * 3)


@pytest.mark.parametrize(
    ("text", "cause", "hints", "expected"),
    [
        (TWO_YEARS, "--price-year 2021 or 2022", {"price_year": 2022}, [2] * 3),
        (WIDE, "--price-node or --price-column: 'SE3", {"price_node": "fi"}, [2] * 3),
        ("time,price\n00:00,0.12\n", "--price-unit kWh", {"price_unit": "kwh"}, [120] * 3),
        (
            hourly("time,$/MWh", "2024-08-01", [1, 2, 3], "{:%d/%m/%Y %H:%M}"),
            "--date-order",
            {"date_order": "dmy"},
            [1, 2, 3],
        ),
        (
            workbook(north=[["hour", "$/MWh"], [0, 5]], south=[["hour", "$/MWh"], [0, 6]]),
            "sheet 'south', row 2: .* --sheet",
            {"sheet": "South"},
            [6] * 3,
        ),
    ],
    ids=["year", "column", "unit", "order", "sheet"],
)
def test_a_doubt_names_its_flag_and_the_flag_settles_it(text, cause, hints, expected):
    with pytest.raises(InputError, match=cause):
        read(text)
    assert read(text, **hints) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (hourly("time,$/MWh", "2024-08-01", [1, 2]), "covers 2 h of a run of 3 h"),
        (hourly("time,$/MWh", "2024-09-01", [1, 2]), "the run starts at 08-01"),
        (hourly("time,$/MWh", "2024-08-01", [1, "n/a", 3]), "row 3: there is no value at"),
        (hourly("time,$/MWh", "2024-08-01", [1, "cheap", 3]), "'cheap', not a number"),
        (hourly("time,$/MWh", "2024-08-01", [1, 1e300, 3]), "no possible price"),
        (
            ERCOT + "".join(f"08/01/2022,{h:02}:00,N,HB,5\n" for h in (1, *range(3, 12))),
            "no value after",
        ),
        ("start,end,$/MWh\n00:00,12:00,1\n11:00,24:00,2\n", "row 2: overlaps row 3"),
        ("start,end,$/MWh\n16:00,21:00,1\n", "no value"),
        ("time,days,$/MWh\n00:00,weekdays,1\n00:00,weekends,2\n", "with another 'days'"),
        (
            "hour,$/MWh\n" + "".join(f"{h + 1},5\n" for h in range(24)),
            "name the column hour_ending",
        ),
        ("time,power_kw\n00:00,5\n", "cannot tell which column"),
        ('{"error": "no data"}', "no list of records"),
        (b"PK\x03\x04 cut short", "cannot be read"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("carbon_g_per_kwh", 450),
        ("kgCO2/kWh", 0.45),
        ("tCO2e/MWh", 0.45),
        ("MOER (lbs/MWh)", 992.08),
    ],
)
def test_units_of_carbon(header, value):
    assert read(f"time,{header}\n00:00,{value}\n", hours=1, reader=carbon_for_run) == [450]


def test_prices_are_not_taken_for_carbon():
    with pytest.raises(InputError, match="cannot tell which column"):
        read("time,EUR/MWh\n00:00,400\n", reader=carbon_for_run)


def test_one_table_may_hold_both():
    text = "time,price_per_mwh,carbon_g_per_kwh\n00:00,-5,400\n"
    assert (read(text, hours=1), read(text, hours=1, reader=carbon_for_run)) == ([-5], [400])


def test_a_workbooks_dates_and_times_are_read_beside_a_sheet_of_notes():
    rows = [[(45505 + hour / 24, 1), 10 + hour] for hour in range(3)]
    book = workbook(notes=[["Prices", "of 2024"], ["by", "us"]], data=[["time", "$/MWh"], *rows])
    assert read(book) == [10, 11, 12]
    ends = [[(hour / 24, 2), hour] for hour in range(1, 25)]
    assert read(workbook(day=[["hour ending", "$/MWh"], *ends]), "08-01T22:00") == [23, 24, 1]
    assert read(workbook(day=[["time", "kW"], [(0, 2), 7]]), reader=schedule_for_run) == [7] * 3


HOURS = pd.date_range("2024-08-01", periods=3, freq="h", tz=CHICAGO)


@pytest.mark.parametrize(
    "value",
    [
        np.repeat([5.0, -6.0, 7.0], 1800),
        [[0, 5], [3600, -6], [7200, 7]],
        pd.Series([5, -6, 7], HOURS),
        pd.DataFrame({"time": HOURS, "node": "A", "price_per_kwh": [0.005, -0.006, 0.007]}),
    ],
    ids=["steps", "pairs", "series", "frame"],
)
def test_tables_in_memory(value):
    assert read(as_data(value, "prices", {})) == [5, -6, 7]


SAMPLES = [
    (ERCOT + "".join(f"08/01/2022,{h:02}:00,N,HB,{h}\n" for h in range(1, 6))).encode(),
    b"start,end,price_per_kwh\n00:00,07:00,0.1\n07:00,00:00,0.2\n",
    b'{"a":[{"deliveryStart":"2025-08-01T00:00Z","deliveryEnd":"2025-08-02T00:00Z","entryPerArea":{"FI":2}}]}',
    workbook(day=[["time", "$/MWh"], [(45505, 1), 5], [(45505.5, 1), 6]]),
]
SPLICES = st.sampled_from(
    [b"", b",", b"\n", b'"', b"9", b"-", b":", b"24:00", b"1e999", b" - ", b"\xff"]
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), SPLICES), max_size=4),
)
def test_a_damaged_file_gives_a_sound_series_or_a_clear_error(data, edits):
    for place, length, splice in edits:
        at = int(place * len(data))
        data = data[:at] + splice + data[at + length :]
    with contextlib.suppress(InputError):
        series = prices_for_run(data, Start.parse("08-01T02:00"), 3600)
        assert (np.diff(series.time_s) > 0).all()
        assert np.isfinite(series.held(np.arange(0, 3600, 2))).all()
    with contextlib.suppress(InputError):
        series = read_prices(data, datetime(2022, 8, 1, tzinfo=CHICAGO))
        assert (np.diff(series.time_s) > 0).all()
        assert np.isnan(series.values[-1])
