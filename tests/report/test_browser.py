import dataclasses
from pathlib import Path

from tests.report.reading import LIVE, offline_tab, page_of, show
from tests.results.making import record_of, run_of

MARKUP = "<img src=x onerror=window.ran=1><!--<script>{{7*7}}\"'&amp;"
RANGES = (
    "[...document.querySelectorAll('.js-plotly-plot')].map(it => String(it.layout.xaxis.range))"
)


def test_the_page_draws_offline_and_its_charts_zoom_together(tmp_path):
    path = page_of(tmp_path, *run_of(5400, start="08-01T10:00", shed="11:00-12:00"))
    with offline_tab() as tab:
        show(tab, path, 1280)
        ticks = tab.locator("#power .xtick").all_text_contents()
        assert (ticks[0], ticks[-1]) == ("10:00", "13:00")
        whole = tab.evaluate(RANGES)

        box = tab.locator("#power").bounding_box()
        tab.mouse.move(box["x"] + 300, box["y"] + 90)
        assert "Power : 50.0" in tab.locator("#power .hoverlayer:has(text)").text_content()
        tab.mouse.down()
        tab.mouse.move(box["x"] + 600, box["y"] + 90, steps=2)
        tab.mouse.up()
        tab.wait_for_function(f"() => {RANGES}[4] !== {whole[4]!r}")
        assert len(set(tab.evaluate(RANGES))) == 1

        tab.locator("#power").press("Escape")
        tab.wait_for_function(f"() => {RANGES}[4] === {whole[4]!r}")
        tab.locator("#rooms").press("ArrowLeft")
        assert tab.locator("#rooms").get_by_role("status").text_content() == (
            "13:00:00, °C: Median 25.1, Middle 90% 25.0 to 25.1, All rooms 25.0 to 25.1"
        )


def test_names_stay_text_on_a_phone_in_a_run_of_one_step(tmp_path):
    scenario, experiment = run_of(1800, ids=[MARKUP, "b"])
    scenario = scenario.model_copy(update={"fleet": Path(MARKUP), "schedule": Path(MARKUP)})
    experiment = dataclasses.replace(experiment, weather_label="</script>" + MARKUP)
    record = record_of(experiment, 1)
    record.device_starts[0] = 1
    live = LIVE | {"complete": False, "dropped_messages": {MARKUP: 1}}
    with offline_tab() as tab:
        show(tab, page_of(tmp_path, scenario, experiment, record, live), 360)
        assert tab.locator("main").inner_text().count(MARKUP) == 5
        assert tab.locator("main img").count() == 0
        assert tab.evaluate("window.ran") is None
