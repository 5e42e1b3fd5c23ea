"""The pages, in Chromium where a user would click."""

import html
import json
import re
from pathlib import Path

import pytest
from pytest import approx
from selenium.webdriver.support.ui import Select
from served import SIX_POINTS, in_process, served, until
from stored_cards import add_card, measure

import extractor
from extractor.service.pages import devices as device_pages

pytestmark = pytest.mark.xdist_group("service library")
MARKUP = '</title>"><img src=x onerror=alert(1)>'


def press(browser, text):
    browser.execute_script("window.old = true")
    browser.find_element("xpath", f'//main//*[self::a or self::button][.="{text}"]').click()
    until(lambda: browser.execute_script("return !window.old && document.readyState == 'complete'"))


def shown_values(browser):
    rows = (
        row.find_elements("css selector", "td")
        for row in browser.find_elements("css selector", ".values tbody tr")
    )
    return {name.text.split()[0]: value.text.split() for name, value, _ in rows}


def assert_plotted(browser):
    assert browser.find_element("css selector", ".plot img").get_property("naturalWidth") > 300


def test_from_pasted_points_and_an_ambiguous_file_into_the_store(browser):
    with served("extractor.db") as client:
        browser.get(str(client.base_url))
        for name, text in (("table", SIX_POINTS), ("w", "10u"), ("l", "1u")):
            browser.find_element("name", name).send_keys(text)
        press(browser, "Get the values")
        values = shown_values(browser)
        assert (float(values["Vt"][0]), float(values["k'"][0])) == approx((1, 100), rel=0.02)
        assert values["k'"][-1] == "µA/V²" and values["γ"] == ["undetermined"]
        assert_plotted(browser)
        assert client.get("/api/devices").json() == []

        Path("bench.csv").write_text(SIX_POINTS.replace("Vgs, Vds, Id (mA)", "ch1, ch2, meter"))
        browser.get(str(client.base_url))
        browser.find_element("name", "files").send_keys(str(Path("bench.csv").absolute()))
        press(browser, "Get the values")
        assert "Nothing says which is" in browser.find_element("css selector", ".warning").text
        for column, role in (("ch1", "Vgs"), ("ch2", "Vds"), ("meter", "Id, in mA")):
            menu = browser.find_element("css selector", f"[data-column={column}]")
            Select(menu).select_by_visible_text(role)
        browser.find_element("name", "w").send_keys("wide")
        press(browser, "Read it again")
        (warning,) = browser.find_elements("css selector", ".warning")
        assert "“W”" in warning.text and "'wide'" in warning.text
        browser.find_element("name", "w").clear()
        for name, text in (("w", "20u"), ("l", "1u"), ("device", "m7"), ("tag", "lot=A, die=3")):
            browser.find_element("name", name).send_keys(text)
        press(browser, "Update")
        assert float(shown_values(browser)["k'"][0]) == approx(50, rel=0.02)

        press(browser, "Store and fit")
        until(lambda: "/device?" in browser.current_url and shown_values(browser))
        assert float(shown_values(browser)["k'"][0]) == approx(50, rel=0.02)
        (stored,) = client.get("/api/devices").json()
        assert (stored["device"], stored["tags"]) == ("m7", {"lot": "A", "die": "3"})


def test_from_a_release_to_a_card_and_from_a_search_to_a_comparison(browser, library, tmp_path):
    behavior = {"behavior": "allow", "downloadPath": str(tmp_path)}
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", behavior)
    browser.get(str(library.base_url.join("/releases")))
    press(browser, "lib@2")
    browser.find_element("link text", "Download the cards of t").click()
    until(Path("t_lib@2.lib").exists)
    assert ".model nch nmos level=54" in Path("t_lib@2.lib").read_text()

    browser.get(str(library.base_url.join("/devices?q=LOT=a")))
    for box in browser.find_elements("css selector", ".devices input"):
        box.click()
    press(browser, "Compare the ticked devices")
    rows = [row.text.split() for row in browser.find_elements("css selector", "tbody tr")]
    assert [(row[0], float(row[3])) for row in rows] == [
        ("t/nch/a", approx(0.7, abs=0.01)),
        ("t/nch/b", approx(0.8, abs=0.01)),
    ]
    assert_plotted(browser)
    table = library.get(
        browser.find_element("partial link text", "as CSV").get_property("href")
    ).text
    assert {line.split(",")[2] for line in table.splitlines()} == {"device", "a", "b"}

    assert browser.get_log("browser") == []
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = [
        e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
    ]
    assert all(a.startswith((str(library.base_url), "data:", "chrome")) for a in asked)


def test_a_device_unlike_its_peers_is_flagged_in_the_list_and_on_its_page(browser, sqlite):
    for number, width in enumerate(["10u"] * 5 + ["1u"]):  # the last one's width is mistyped
        measure(sqlite, f"m{number}", 0.7 + number / 1000, w=width)
    with served("extractor.db") as client:
        browser.get(str(client.base_url.join("/devices")))
        flagged = until(lambda: browser.find_elements("xpath", "//tr[contains(., 'unlike-peers')]"))
        assert [row.text.split()[0] for row in flagged] == ["m5"]
        press(browser, "m5")
        warnings = until(lambda: browser.find_elements("css selector", ".warning"))
        assert "check W, L and M" in warnings[0].text


def test_a_devices_page_has_its_history_and_its_replaced_file(library):
    page = library.get("/device?path=t/nch/b").text
    assert "withdrawn" in page and "replaced" in page and page.count('href="/api/files/') == 2
    frozen = library.get("/device?path=t/nch/b&release=lib@1").text
    thresholds = [float(re.search(r"([\d.]+) ± \S+ V<", text)[1]) for text in (page, frozen)]
    assert thresholds == approx([0.8, 0.72], abs=0.005)


def links(page):
    return {html.unescape(a) for a in re.findall(r'(?:href|src|srcset)="(/[^"# ]*)', page)}


@pytest.mark.filterwarnings("ignore:.*was withdrawn")
def test_every_link_leads_somewhere_and_names_stay_text(sqlite):
    names = dict.fromkeys(("tech", "flavor", "device"), MARKUP)
    measure(sqlite, "a", file='"><img src=x>.csv', tags={"lot": MARKUP}, **names)
    extractor.fit(sqlite, extractor.Selection(model=["device", "clm"]))
    add_card(sqlite, flavor=MARKUP)
    extractor.create_release(sqlite, MARKUP, "1", note=MARKUP)
    extractor.withdraw_release(sqlite, f"{MARKUP}@1", MARKUP)
    with in_process() as client:
        sent = [("files", ("<img src=x>.csv", SIX_POINTS.replace("Vgs", "<img src=x>")))]
        waiting, kinds = {"/", client.post("/try", files=sent).headers["location"]}, set()
        while waiting:
            address = min(waiting)
            waiting.remove(address)
            # One address of each kind, and one picture of each route, since drawing is slow.
            if (
                kind := re.sub(r"\?.*" if "/plot" in address else "=[^&]*", "", address)
            ) not in kinds:
                kinds.add(kind)
                reply = client.get(address)
                assert reply.status_code == 200, address
                if "html" in reply.headers["content-type"]:
                    assert "<img src=x" not in reply.text, address
                    waiting |= links(reply.text)
        assert {
            "/diff?old",
            "/device?path&temp&release",
            "/api/export?path&temp&model&form",
        } < kinds
        assert "<img src=x" not in client.get("/release", params={"name": f"no{MARKUP}"}).text


def test_an_empty_store_says_so_on_every_page():
    with in_process() as client:
        for path in ("/", "/devices", "/compare", "/releases", "/cards"):
            assert re.search("is empty|none yet", client.get(path).text)
        for path in ("/device?path=a/b/c", "/release?name=a", "/try/1", "/jobs/1", "/nowhere"):
            reply = client.get(path)
            assert reply.status_code == 404 and "That did not work" in reply.text


def test_the_list_of_devices_is_paged(small_library, monkeypatch):
    monkeypatch.setattr(device_pages, "_DEVICES_A_PAGE", 2)
    with in_process(small_library) as client:
        seen, address = [], "/devices?q=nch"
        while address:
            page = client.get(address).text
            seen.append(re.findall(r'type="checkbox" name="path" value="(.*?)"', page))
            address = html.unescape("".join(re.findall(r'rel="next" href="(.*?)"', page)))
    assert seen == [["t/nch/a", "t/nch/b"], ["u/nch/a", "u/nch/a"]]
