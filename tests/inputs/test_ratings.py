"""The file of enrolled ratings, and how a running aggregator follows it."""

import asyncio

import pytest

from thermofleet.cli import follow_file as following
from thermofleet.common.errors import InputError
from thermofleet.inputs.hints import Hints
from thermofleet.inputs.ratings import ratings_text, read_ratings


@pytest.mark.parametrize(
    "ratings_kw",
    [{}, {"007": 2.8}, {"a": 3.5, "Total": 3.5}, {"id": 1.0, "=b": 2.0, "mean, 2": 1.5}],
)
def test_what_was_written_reads_back(saved, ratings_kw):
    assert read_ratings(saved(ratings_text(ratings_kw))) == ratings_kw


@pytest.mark.parametrize(
    "content", ["id,rated_kw\r\n", "\ufeffID;Rated (kW)", "Ratings\n\nid,rated_kw,note\n\n"]
)
def test_a_header_alone_rates_nobody(saved, content):
    assert read_ratings(saved(content)) == {}


def test_a_total_beyond_any_device_is_skipped(saved):
    assert read_ratings(saved("id,rated_kw\na,20\nb,25\nTotal,45\n")) == {"a": 20, "b": 25}


def test_the_flag_that_an_error_asks_for_is_heeded(saved):
    path = saved("id,rated_kw\nЖильё,2\n".encode("cp1251"))
    with pytest.raises(InputError, match="--encoding"):
        read_ratings(path)
    assert read_ratings(path, Hints(encoding="cp1251")) == {"Жильё": 2}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("id,rated_kw\na,n/a\nb,2\n", "row 2: 'rated_kw' is 'n/a', not a number"),
        ("id,rated_kw\na,\nb,2\n", "row 2: 'rated_kw' is empty"),
        ("id,rated_kw\na,2\nb,45\n", "row 3: .*must be 0.01 to 30"),
        ("time,kw\n", "lacks id, rated_kw"),
        ("", "is empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_ratings(saved(content))


async def test_a_changed_file_is_taken_and_a_broken_or_missing_one_is_not(
    saved, monkeypatch, caplog
):
    path, taken = saved("id,rated_kw\na,2\n"), []
    before_each_look = [
        lambda: None,
        lambda: saved("id,rated_kw\na,2\nb,3\n"),
        lambda: None,
        lambda: saved("id,rated_kw\na,2\nb,lots\n"),
        lambda: None,
        path.unlink,
        lambda: None,
        lambda: saved("id,rated_kw\nc,4\n"),
    ]

    async def sleep(_):
        if not before_each_look:
            raise asyncio.CancelledError
        before_each_look.pop(0)()

    with monkeypatch.context() as patch:
        patch.setattr(following.asyncio, "sleep", sleep)
        with pytest.raises(asyncio.CancelledError):
            await following.follow_file(path, "ratings", lambda: read_ratings(path), taken.append)
    assert taken == [{"a": 2}, {"a": 2, "b": 3}, {"c": 4}]
    broken, missing = caplog.messages
    assert broken.startswith("kept the ratings as they were")
    assert "row 3: 'rated_kw' is 'lots'" in broken
    assert missing.startswith("kept the ratings as they were: cannot read")
