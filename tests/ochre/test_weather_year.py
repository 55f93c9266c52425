import pytest

from thermofleet import InputError
from thermofleet.common.timing import DAY_S
from thermofleet.inputs.start import Start
from thermofleet.ochre.weather_year import write_year


def year_of(source, start="08-01", days=1):
    target = source.with_name("year.epw")
    write_year(source, target, Start.parse(start), days * DAY_S)
    return [line.split(",") for line in target.read_text().splitlines()[8:]]


def test_missing_days_are_filled_from_like_days(epw):
    rows = year_of(epw(days=(1, 2, 30)))
    taken_from = {f"{row[1]}-{row[2]}": row[21] for row in rows}
    assert len(rows) == 8760
    # 9 June lies as far before midsummer as 30 August after it.
    assert [taken_from[day] for day in ("8-1", "8-2", "8-5", "6-9")] == ["1", "2", "2", "30"]


def test_the_days_of_the_run_are_never_made_up(epw):
    with pytest.raises(InputError, match="all 24 hours of 08-03"):
        year_of(epw(), days=3)


def test_bad_files_are_refused_with_the_cause(epw):
    with pytest.raises(InputError, match="needs the sunshine"):
        year_of(epw(sunshine=9999))
    with pytest.raises(InputError, match="line 9: not a whole row"):
        year_of(epw(sunshine="bright"))
    with pytest.raises(InputError, match="29 February"):
        year_of(epw(), start="02-29")
    table = epw()
    table.write_text("time,temp_c\n00:00,30\n")
    with pytest.raises(InputError, match="no EPW file"):
        year_of(table)
