"""The page in a real browser. Any script error, CSP refusal or outside request fails a test."""

import asyncio
import contextlib
import re
import shutil
from datetime import UTC, datetime
from pathlib import Path

import pytest
import pytest_asyncio
from playwright.async_api import async_playwright, expect

from tests.operator.rig import NOON_S, TOKEN, event, open_rig
from tests.planning.live import serving
from thermofleet.aggregator.control.snapshot import DeviceView
from thermofleet.aggregator.web.assets import plotly_script
from thermofleet.common.messages import Emulator, Stamper

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<img src=x onerror=alert(1)>"

pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on PATH"),
    pytest.mark.asyncio(loop_scope="module"),
]
expect.set_options(timeout=30_000)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def browser():
    async with async_playwright() as playwright:
        yield await playwright.chromium.launch(executable_path=CHROMIUM)


@contextlib.asynccontextmanager
async def visiting(browser, url, width=1280, charts=False):
    page = await browser.new_page(
        viewport={"width": width, "height": 800}, timezone_id="Asia/Tokyo"
    )
    faults, origin = [], "/".join(url.split("/")[:3])
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
    ours = (origin, "blob:", "data:")
    page.on("request", lambda asked: asked.url.startswith(ours) or faults.append(asked.url))
    if not charts:  # Their library is slow to load, and the rest must work without it.
        await page.route("**/plotly.min.js", lambda route: route.abort())
    try:
        await page.goto(url)
        yield page
    finally:
        await page.close()
    assert faults == []


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


async def confirm(page, name):
    dialog = page.get_by_role("dialog")
    await expect(dialog).to_contain_text("The fleet can hold 200 to 1,800 kW now.")
    await expect(dialog).to_contain_text("−800 to +800 kW vs baseline for 30 min, as of 07:00.")
    await button(dialog, name).click()
    await expect(dialog).to_be_hidden()


async def test_an_operator_adds_prices_and_previews_a_shed_on_a_phone(browser, tmp_path):
    (tariff := tmp_path / "tariff.csv").write_text("time,price_per_mwh\n00:00,30\n12:00,300\n")
    async with (
        serving(tmp_path) as (fleet, client),
        visiting(browser, f"{client.base_url}#token={TOKEN}", 375) as page,
    ):
        await expect(page.locator("#plan-note")).to_contain_text("No plan. No prices")
        await button(page, "Add prices or forecast").click()
        dialog = page.get_by_role("dialog")
        await dialog.get_by_label("File").set_input_files(tariff)
        await expect(dialog).to_contain_text("30.0 to 300 per MWh")
        await button(dialog, "Plan by it").click()
        await expect(dialog).to_be_hidden()
        fleet.run(20)
        await expect(page.locator("#savings")).to_contain_text(re.compile(r"Cost planned.*% less"))
        await button(page, "Plan peak event").click()
        await expect(dialog).to_contain_text("With no weather forecast, expect")
        assert await page.evaluate("document.documentElement.scrollWidth") == 375


async def test_an_operator_plans_cancels_and_uploads(browser, tmp_path):
    async with (
        open_rig(tmp_path, time_zone="America/Chicago") as rig,
        visiting(browser, rig.operations.sign_in_url) as page,
    ):
        await expect(page.locator("#clock")).to_have_text("1 Aug 07:00:00 America/Chicago")
        assert TOKEN not in page.url
        dialog = page.get_by_role("dialog")

        await button(page, "Plan peak event").click()
        await dialog.get_by_label("Start").fill("05:00")
        await expect(dialog).to_contain_text("200 kW below what the fleet can reach")
        await button(dialog, "Plan event").click()
        await expect(dialog.get_by_role("alert")).to_contain_text("Start: is in the past")
        await dialog.get_by_label("Start").fill("14:00")
        await confirm(page, "Plan event")
        assert [e.start_s - NOON_S for e in rig.fleet.orders.events] == [7 * 3600]
        await expect(page.locator("#next-event")).to_have_text("Peak eventStarts in 7.0 h")

        await button(page, "Cancel Peak event").click()
        await confirm(page, "Cancel event")
        assert rig.fleet.orders.events == ()
        await expect(page.locator("#next-event")).to_be_hidden()

        await button(page, "Upload schedule").click()
        file = {"name": "day.csv", "mimeType": "text/csv", "buffer": b"time,kW\n7:00,900\n8:00,750"}
        await dialog.get_by_label("File").set_input_files(file)
        await expect(dialog).to_contain_text("750 to 900 kW. That is within reach")
        assert rig.fleet.orders.schedule is None
        await confirm(page, "Follow schedule")
        rig.run(2)
        await expect(page.locator("#figures")).to_contain_text("Target900kWSchedule")

        async with page.expect_download() as download:
            await button(page, "Download CSV").click()
        saved = Path(await (await download.value).path())
        assert ",Peak event,api,,shed,cancelled," in await asyncio.to_thread(saved.read_text)


async def test_by_keyboard_alone_from_sign_in_to_release(browser, tmp_path):
    async with open_rig(tmp_path, bind="0.0.0.0") as rig, visiting(browser, rig.url) as page:
        dialog, keys = page.get_by_role("dialog"), page.keyboard

        async def press(name):
            for _ in range(25):
                await keys.press("Tab")
                if await page.evaluate("document.activeElement.textContent") == name:
                    return await keys.press("Enter")
            pytest.fail(f"Tab never reaches {name!r}")

        await expect(dialog.get_by_label("Token")).to_be_focused()
        await keys.type("wrong\n")
        await expect(dialog.get_by_role("alert")).to_have_text("Wrong token")
        await keys.press("Control+a")
        await keys.type(TOKEN)
        await keys.press("Tab")
        await keys.type("Ada\n")
        await expect(page.locator("#fleet-name")).to_have_text("Gulf Coast")

        await press("Set target")
        await keys.press("Control+a")
        await keys.type("640\n")
        await expect(page.locator("#records")).to_contain_text("hold 640 kW")
        await press("Release fleet")
        await expect(button(dialog, "Back")).to_be_focused()
        await press("Release fleet")
        await expect(button(page.get_by_role("banner"), "Resume control")).to_be_focused()
        assert rig.fleet.orders.released
        assert (await rig.get("audit"))[0]["who"] == "Ada (127.0.0.1)"


async def test_on_a_phone_names_stay_text_and_trouble_shows(browser, tmp_path):
    spread = {"below": 1, "in_band": [5, 9, 4], "above": 2, "starts": 0, "lockout_breaks": 0}
    emulator = Emulator(**Stamper()(NOON_S, 60), **spread, worst_excursion_c=0.0)
    powers = dict.fromkeys(("rated_kw", "min_kw", "max_kw", "target_kw"), 2.8)
    async with contextlib.AsyncExitStack() as server:
        rig = await server.enter_async_context(open_rig(tmp_path))
        rig.fleet.views = [
            DeviceView(id=f"{MARKUP}{n:05}", state="online", seen_s=NOON_S, **powers)
            for n in range(10_000)
        ]
        await rig.plan(name=MARKUP + "x" * 90, duration_s=360)
        await rig.operations.sync_openadr([event(0, 9000, kind="unsupported", detail=MARKUP)])
        rig.run(600)
        await rig.get("events")
        async with visiting(browser, rig.url, width=360, charts=True) as page:
            records, rooms = page.locator("#records"), page.locator("#rooms")
            for text in (MARKUP, "100 kWh", "Unsupported"):
                await expect(records).to_contain_text(text)
            await expect(page.locator("#chart .js-fill[d*=L]")).to_have_count(2)
            await expect(rooms).to_be_hidden()

            rig.tick(602, power_kw=None, alerts=("broker_lost", "stale_meter"), emulator=emulator)
            await expect(page.locator("#warnings")).to_contain_text("Broker lost")
            await expect(page.locator("#warnings")).to_contain_text("Stale meter")
            await expect(rooms).to_contain_text("From the emulator")
            await expect(rooms).to_contain_text("18 devices in band, 1 below, 2 above")
            assert await page.evaluate("document.documentElement.scrollWidth") <= 360

            await page.get_by_role("tab", name="Devices").click()
            await page.get_by_label("Find a device").fill("0999")
            await expect(records.locator("tbody tr")).to_have_count(11)
            await expect(records).to_contain_text(f"{MARKUP}09999")
            assert await page.locator("main img").count() == 0

            await server.aclose()
            await expect(page.get_by_role("alert")).to_contain_text("out of date")


async def test_the_chart_keeps_names_gaps_and_a_zoom_across_a_clock_change(browser, tmp_path):
    name = "<b>A</b> &amp; %{x}"
    # Chicago's clocks go back from 02:00 to 01:00, ten minutes on.
    start_s = int(datetime(2026, 11, 1, 6, 50, tzinfo=UTC).timestamp() - NOON_S)
    async with open_rig(tmp_path, start_s=start_s, time_zone="America/Chicago") as rig:
        await rig.plan(name=name, duration_s=600)
        rig.run(240)
        rig.run(120, power_kw=None)
        rig.run(840)
        await rig.get("events")
        async with visiting(browser, rig.url, charts=True) as page:
            chart, zoomed = page.locator("#chart"), page.locator("#zoomed")
            ticks, reading = chart.locator(".xtick"), chart.locator(".hoverlayer")
            await expect(chart.locator(".annotation")).to_have_text(name)
            await expect(ticks).to_contain_text(["01:501 Nov", "01:58", "01:00", "01:10"])
            # The meter's gap breaks the power and the energy moved, but not the reach.
            assert await chart.locator(".trace").last.locator(".js-line").count() == 2
            fills = await chart.locator(".js-fill").evaluate_all(
                "all => all.map(it => it.getAttribute('d').match(/M/g).length)"
            )
            assert fills == [1, 2]

            await chart.press("ArrowLeft")
            await chart.press("ArrowLeft")
            await expect(chart.get_by_role("status")).to_have_text(
                re.compile(r"^1 Nov 01:09:\d\d, kW: Power 1\d+\.\d, .* Reach 200.0 to 1800.0$")
            )
            area = await chart.locator(".nsewdrag").bounding_box()

            async def point_at(minutes):
                await page.mouse.move(area["x"] + area["width"] * minutes / 20, area["y"] + 99)

            await point_at(5)
            await expect(reading).to_have_text(re.compile(r"^1 Nov 01:5\d:\d\dTarget"))
            rig.run(360)
            await rig.get("events")
            await expect(reading).to_have_text(re.compile(r"^1 Nov 01:56:\d\dPower"))

            await page.mouse.down()
            await point_at(8)
            await page.mouse.up()
            await expect(zoomed).to_be_visible()
            await expect(ticks.first).to_contain_text("01:56:30")
            held = await ticks.all_text_contents()
            rig.run(120)
            await rig.get("events")
            for _ in range(2):
                async with page.expect_response(re.compile(r"api/power\?end=")):
                    pass
            assert await ticks.all_text_contents() == held
            await page.clock.set_fixed_time(0)  # Or a busy machine would part the clicks.
            await chart.dblclick()
            await expect(zoomed).to_be_hidden()
            await expect(ticks).to_contain_text(["01:501 Nov", "01:15"])


async def test_the_chart_library_is_compressed_and_cached_under_a_strict_policy(tmp_path):
    async with open_rig(tmp_path) as rig:
        path = "/static/plotly.min.js"
        packed = await rig.client.get(path)
        plain = await rig.client.get(path, headers={"accept-encoding": "identity"})
        assert packed.content == plain.content == plotly_script()
        assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 3
        again = await rig.client.get(path, headers={"if-none-match": packed.headers["etag"]})
        assert (again.status_code, again.content) == (304, b"")
        policy = (await rig.client.get("/")).headers["content-security-policy"]
        assert "script-src 'self'; style-src 'self';" in policy


async def test_the_api_reference_needs_no_internet(browser, tmp_path):
    async with open_rig(tmp_path) as rig, visiting(browser, f"{rig.url}docs") as page:
        await expect(page.get_by_text("Plan Event")).to_be_visible()
        await expect(button(page, "Authorize")).to_be_visible()
