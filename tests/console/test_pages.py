"""The console in Chromium. One module, so that one browser serves it."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import faultlens
from faultlens.simulation import Injection, simulate
from tests.console.browsers import AXE, PHONE, WIDE, address, button, chart, csv_file, sign_in
from tests.service.forks import run_forked
from tests.service.receivers import PATIENT_TANK, Receiver
from tests.service.servers import make_token, ok
from tests.service.streams import FLIGHT, TANK, level

GAUGES = PATIENT_TANK | {"units": {"a": "cm", "b": "cm", "c": "cm"}}
MARKUP = '<img src=x onerror="alert(1)">, & #?%'


def faulty(service, plant_id=None):
    """Gauge b has read 9 cm high since t = 20."""
    plant = service.plant(GAUGES, plant_id)
    plant.send(level(range(20)) + level(range(20, 30), b=9))
    return plant


def test_from_a_csv_file_to_an_acknowledged_alarm(page, service):
    truth = faultlens.load_model(TANK | {"inputs": ["pump"], "A": 0.9, "B": 1})

    def record(seed, *faults):
        pump = np.random.default_rng(seed).standard_normal(600)
        run = simulate(truth, 600, inputs={"pump": pump}, faults=faults, seed=seed)
        return pd.DataFrame(run.columns).assign(shift="night")

    page.goto("/#/new")
    page.get_by_label("Drop a healthy file").set_input_files(csv_file("vat.csv", record(0)))
    expect(page.get_by_label("shift: ignore")).to_be_checked()
    page.get_by_label("pump: input").check()
    button(page, "Fit a model").click()
    expect(chart(page, "b: predicted")).to_be_visible()
    button(page, "Save plant").click()
    broken = csv_file("monday.csv", record(1, Injection("b", 5, 400)))
    page.get_by_label("Drop a file to replay").set_input_files(broken)
    expect(page.get_by_text("600 samples filtered, with 1 alarm")).to_be_visible()
    expect(page.locator(".command:visible")).to_contain_text("/v1/plants/vat/samples")

    page.get_by_role("link", name="Sensor fault: b").click()
    expect(page.locator(".facts")).to_contain_text(re.compile(r"Size\+(4\.9|5(\.0|\s))"))
    expect(page.locator(".facts")).to_contain_text("t = 400 s")
    expect(page.locator("figcaption").first).to_contain_text("b measurement and its virtual sensor")
    expect(chart(page, "Evidence")).to_be_visible()
    button(page, "Acknowledge").click()
    page.get_by_label("Note").fill("New probe on order")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Acknowledged by ada")).to_be_visible()
    plant = service.plant(plant_id="vat")
    assert plant.status()["model"]["inputs"] == ["pump"]
    assert plant.alarms(kind="sensor_fault")[0]["acknowledged"]["note"] == "New probe on order"


def test_a_plant_is_followed_live_and_catches_up_after_a_lost_connection(page, service):
    plant = service.plant(GAUGES)
    page.goto(address(plant))
    expect(page.get_by_text("No samples yet")).to_be_visible()
    plant.send(level(range(20)))
    expect(page.locator(".when")).to_have_text("t = 0 to 19 sLive")
    plant.send(level([20], a=0.125))
    expect(chart(page, "a: measurement")).to_contain_text("measured 0.125 cm")

    page.expected = ["ERR_INTERNET_DISCONNECTED", "WebSocket"]
    page.context.set_offline(True)
    expect(page.get_by_text("Connection lost")).to_be_visible()
    expect(page.locator(".when")).to_contain_text("Connecting")
    plant.send(level(range(21, 40), c=7))
    page.context.set_offline(False)
    expect(page.get_by_text("Connection lost")).to_be_hidden()
    expect(page.get_by_role("link", name="Sensor fault: c")).to_be_visible()
    expect(page.locator("figcaption").first).to_contain_text("measured 7 cm")
    plant.send(level([40], c=7.25))
    expect(page.locator("figcaption").first).to_contain_text("measured 7.25 cm")


def test_a_view_zooms_to_single_samples_keeps_its_address_and_exports(page, service):
    plant = service.plant(GAUGES)
    plant.send([{"time": t, "a": t / 1e4, "b": t / 1e4, "c": t / 1e4} for t in range(5001)])
    page.goto(address(plant, "?span=all&show=measurements"))
    box = chart(page, "a: measurement").get_by_role("img").bounding_box()
    for share, act in ((0.25, page.mouse.down), (0.5, page.mouse.up)):
        page.mouse.move(box["x"] + 58 + share * (box["width"] - 70), box["y"] + 40)  # the margins
        act()
    page.wait_for_url(re.compile("from="))
    dragged = [float(time) for time in re.findall(r"(?:from|to)=([\d.]+)", page.url)]
    assert dragged == pytest.approx([1250, 2500], abs=10)
    page.go_back()
    expect(page.locator(".when")).to_contain_text("t = 0 to 5000 s")

    page.mouse.move(0, 0)
    page.goto(address(plant, "?from=3000&to=3016&show=measurements&find=b"))
    expect(page.get_by_role("figure")).to_have_count(1)
    page.get_by_role("group", name="Charts").press("+")
    page.reload()
    expect(page.locator(".when")).to_have_text("t = 3004 to 3012 sPaused")
    expect(chart(page, "b: measurement")).to_contain_text("measured 0.3012 cm")
    with page.expect_download() as download:
        button(page, "Export CSV").click()
    table = pd.read_csv(download.value.path())
    assert list(table) == ["time", "sample.b", "output.b"]
    assert list(table["sample.b"]) == pytest.approx([t / 1e4 for t in range(3004, 3013)])


def test_an_episode_is_painted_in_colour_only_where_and_when_it_is_blamed(page, service):
    page.goto(address(faulty(service), "?show=residuals"))
    is_red = """(canvas, share) => {
        const [r, g] = canvas.getContext("2d").getImageData(share * canvas.width, 40, 1, 1).data;
        return r > g + 40;
    }"""
    expect(page.locator("figcaption").first).to_contain_text("b residual")
    painted = {
        name: [
            chart(page, f"{name}: residual").get_by_role("img").evaluate(is_red, share)
            for share in (0.6, 0.8)  # the onset is at 20 of 29
        ]
        for name in "ab"
    }
    assert painted == {"a": [False, False], "b": [False, True]}


def test_a_stop_is_hatched_and_the_plant_is_not_called_healthy_meanwhile(page, service):
    plant = service.plant(GAUGES | {"running": "on > 0"})
    plant.send([sample | {"on": 1} for sample in level(range(50))])
    page.goto(address(plant, "?show=residuals"))
    expect(page.locator(".when")).to_contain_text("Live")
    expect(page.locator(".badge")).to_have_text("Healthy")
    plant.send([sample | {"on": 0} for sample in level(range(50, 100))])
    expect(page.locator(".badge")).to_have_text("Not watched")
    expect(page.locator(".when")).to_contain_text("t = 0 to 99 s")
    is_marked = """(canvas, share) => canvas.getContext("2d")
        .getImageData(share * canvas.width, 4, 20, 1).data.some((value) => value > 0)"""
    canvas = chart(page, "a: residual").get_by_role("img")
    assert [canvas.evaluate(is_marked, share) for share in (0.3, 0.8)] == [False, True]


def test_the_fleet_is_live_worst_first_and_searchable(page, service):
    first, second = (service.plant(GAUGES, f"kiln-{n}") for n in (9, 10))
    for plant in (first, second):
        plant.send(level(range(20)))
    page.goto("/#/")
    page.get_by_label("Find a plant").fill("KILN")
    expect(page.get_by_role("rowheader")).to_have_text(["kiln-9", "kiln-10"])
    page.get_by_role("link", name="kiln-9").focus()
    second.send(level(range(20, 30), a=-4))
    expect(page.get_by_role("rowheader")).to_have_text(["kiln-10", "kiln-9"])
    expect(page.get_by_role("row").nth(1)).to_contain_text("a has read 4 cm low since t = 20 s")
    expect(page.get_by_role("link", name="kiln-9")).to_be_focused()
    expect(page.get_by_role("switch")).to_have_count(0)  # the demo's


def test_alarms_are_filtered_and_shelved(page, service):
    plant = service.plant(GAUGES)
    plant.send(level(range(20)) + level([20], a=9) + level(range(21, 40)))
    plant.send(level(range(40, 50), b=9))
    page.goto(f"/#/alarms?plant={plant.id}&state=all")
    headlines = page.locator(".alarms a.strong")
    expect(headlines).to_have_text(["Sensor fault: b"])
    button(page, "Shelve").click()
    page.get_by_role("dialog").get_by_role("combobox").select_option("1 day")
    button(page.get_by_role("dialog"), "Shelve").click()
    expect(button(page, "Unshelve")).to_be_visible()
    shelf = plant.alarms(active=True)[0]["shelved"]
    assert shelf["until"] - shelf["at"] == pytest.approx(86_400, abs=1)
    button(page, "Unacknowledged").click()
    expect(page.get_by_text("No alarms match")).to_be_visible()
    page.get_by_label("Kind").select_option("Outlier")
    expect(headlines).to_have_text(["Outlier: a"])


def test_only_a_recovery_is_shown_as_cleared(page, service):
    plant = faulty(service)
    plant.send(level(range(30, 100)) + level(range(100, 110), a=9))
    ok(plant.request("POST", "/reset"))
    plant.send(level(range(110, 130)) + level(range(130, 140), c=9))
    ok(plant.put(GAUGES | {"Q": 0.02}))
    page.goto(f"/#/alarms?plant={plant.id}&state=all")
    expect(page.locator(".alarms .badge")).to_have_text(["Ended", "Ended", "Cleared"])
    notes = ["Ended by a change of model", "Ended by a reset", "Lasted"]
    expect(page.locator(".alarms small")).to_contain_text(notes)
    page.get_by_role("link", name="Sensor fault: a").click()
    expect(page.locator(".facts")).to_contain_text("Ended by a resett = 109 s")
    expect(page.locator(".facts")).not_to_contain_text("Cleared")


def test_a_reader_signs_in_sees_no_controls_and_is_shut_out_when_revoked(visitor, service):
    page, plant = visitor, faulty(service)
    page.expected = ["401", "WebSocket"]
    page.goto(address(plant))
    sign_in(page, "faultlens_" + "0" * 64)
    expect(page.get_by_role("alert")).to_contain_text("token")
    sign_in(page, make_token(service.database, "reader", name="guest"))
    expect(page.locator(".when")).to_contain_text("Live")
    expect(page.get_by_role("link", name="Sensor fault: b")).to_be_visible()
    expect(page.get_by_text(re.compile("Acknowledge|Shelve|Send samples|New plant"))).to_have_count(
        0
    )
    page.get_by_role("link", name="Settings").click()
    expect(page.get_by_role("heading", level=2)).to_have_text(["Access", "Theme"])
    run_forked("token", "revoke", "guest", FAULTLENS_DATABASE=service.database)
    page.get_by_role("link", name="Fleet").click()
    expect(page.get_by_text("Your token no longer works")).to_be_visible()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_names_with_markup_stay_text(page, service):
    model = GAUGES | {"name": "<b>bold</b>", "outputs": [MARKUP, "constructor", "c"]}
    plant = service.plant(model | {"units": {MARKUP: "<i>"}}, MARKUP)
    plant.send([{"time": t, MARKUP: 9 * (t >= 20), "constructor": 0, "c": 0} for t in range(30)])
    injected = page.locator("main img, main b, main i")
    page.goto("/#/?find=onerror")
    expect(page.get_by_role("rowheader")).to_have_text(f"{MARKUP}<b>bold</b>")
    expect(injected).to_have_count(0)
    page.get_by_role("link", name=MARKUP, exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)
    expect(page.locator("figcaption").first).to_contain_text(f"{MARKUP} measurement")
    expect(page.locator("figcaption").first).to_contain_text("measured 9 <i>")
    expect(chart(page, "constructor: measurement")).not_to_contain_text("function")
    expect(injected).to_have_count(0)
    page.get_by_role("link", name=f"Sensor fault: {MARKUP}").click()
    expect(page.locator(".facts")).to_contain_text(MARKUP)
    expect(injected).to_have_count(0)


def test_a_models_error_is_shown_at_its_line_and_no_plant_is_replaced_unasked(page, service):
    page.expected = ["422"]
    page.goto("/#/new?from=model")
    editor = page.get_by_role("textbox", name="Model")
    for right, wrong in (("sensor: pitch_angle", "sensor: pich"), ("R: 0.01", "R: -1")):
        line = FLIGHT[: FLIGHT.index(right)].count("\n") + 1
        editor.fill(FLIGHT.replace(right, wrong))
        expect(button(page.get_by_role("alert"), f"Line {line}")).to_be_visible()
    expect(button(page, "Save plant")).to_be_hidden()
    editor.fill(FLIGHT)
    row = page.locator(".matrix tbody tr").filter(has_text="pitch_rate")
    expect(row.get_by_label("looks alike")).to_have_count(2)  # either declared fault

    plant = service.plant(GAUGES)
    page.get_by_label("Plant name").fill(plant.id)
    button(page, "Save plant").click()
    expect(page.get_by_role("dialog")).to_contain_text("already exists")
    assert plant.status()["version"] == 1
    button(page, "Replace its model").click()
    expect(page.get_by_text("Saved as")).to_be_visible()
    assert plant.status()["model"]["name"] == "flight"


def test_a_webhook_is_added_tested_and_deleted(page, service, request):
    receiver = Receiver()
    request.addfinalizer(receiver.close)
    plant = faulty(service)
    page.goto("/#/settings")
    button(page, "Add a webhook").click()
    page.get_by_label("URL").fill(receiver.url)
    page.get_by_label("Plants").fill(plant.id)
    button(page, "Add").click()
    button(page, "Send a test").click()
    newest_first = [
        re.compile("^deliveredtest"),
        re.compile(f"^deliveredalarm.raised on {plant.id}"),
    ]
    expect(page.locator(".webhook tbody tr")).to_have_text(newest_first)
    assert {event for event, _ in receiver.events()} == {"raised", "test"}
    button(page, "Delete").click()
    button(page.get_by_role("dialog"), "Delete").click()
    expect(page.get_by_text("None yet")).to_be_visible()
    assert service.pages("/v1/webhooks") == []


def test_the_api_page_has_every_route(page, service):
    paths = ok(service.http.get("/openapi.json"))["paths"]
    page.goto("/docs")
    expect(page.locator("summary")).to_have_count(sum(map(len, paths.values())))
    page.get_by_text("list results").click()
    expect(page.get_by_role("rowheader", name="points")).to_be_visible()


@pytest.mark.skipif(not AXE.exists(), reason="no axe-core: `make lint` installs it with npm")
@pytest.mark.parametrize(
    ("theme", "size"), [("light", WIDE), ("dark", PHONE)], ids=["wide", "phone"]
)
def test_no_page_overflows_or_has_a_serious_axe_finding(page, service, theme, size):
    plant = faulty(service)
    page.emulate_media(color_scheme=theme)
    page.set_viewport_size(size)
    page.add_init_script(path=AXE)
    pages = {
        f"/#/?find={plant.id}": ".fleet",
        address(plant, "?find=b"): "canvas",
        f"/#/alarms?plant={plant.id}": ".alarms",
        f"/#/alarms/{plant.alarms()[0]['id']}?find=b": ".facts",
        "/#/new": ".drop:visible",
        "/#/new?from=model": ".matrix",
        "/#/settings": "text=None yet",
        "/docs": "summary",
    }
    for url, ready in pages.items():
        page.goto(url)
        if ready == ".matrix":
            button(page, "Start from an example").click()
        page.wait_for_selector(ready)
        found = page.evaluate("axe.run({preload: false, resultTypes: ['violations']})")[
            "violations"
        ]
        serious = [v for v in found if v["impact"] in ("serious", "critical")]
        assert [(v["id"], v["nodes"][0]["html"]) for v in serious] == [], url
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], url
