import json
import os
import shutil
from pathlib import Path

import pytest
from support import require

import extractor

MARKUP = '</script><img src="x" onerror="document.title=1">'


@pytest.fixture
def browser():
    chromium, driver = (shutil.which(name) for name in ("chromium", "chromedriver"))
    require(chromium and driver, "Chromium with its driver")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync"
    )
    for flag in flags.split() + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_report_in_a_browser(examples, files, browser):
    extractor.ingest(
        examples,
        files,
        extractor.Facts(tech=MARKUP, device=MARKUP, w="10u", l="1u", tags={MARKUP: MARKUP}),
    )
    extractor.fit(examples)
    page = extractor.report(examples, "report.html", title=MARKUP).absolute().as_uri()
    browser.get(page)

    def find(selector):
        return browser.find_elements("css selector", selector)

    def column(n):
        return [
            cell.get_attribute("textContent") for cell in find(f"#device-table td:nth-child({n})")
        ]

    length = find("#device-table th button")[4]
    length.click()
    assert (column(5)[0], column(5)[-1]) == ("90 nm", "5 µm")
    length.click()
    assert (column(5)[0], column(5)[-1]) == ("5 µm", "90 nm")

    find("#filter")[0].send_keys("onerror")
    (link,) = [button for button in find("#device-table .link") if button.is_displayed()]
    assert link.text == MARKUP
    link.click()
    assert MARKUP in find("dialog h3")[0].text
    find("dialog .models button")[1].click()
    assert "0.04 ±" in find("dialog")[0].text
    assert len(find("dialog polyline")) > 6

    assert browser.title == MARKUP
    assert not find('img[src="x"]')
    assert browser.get_log("browser") == []
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    requests = {
        e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
    }
    assert {url for url in requests if not url.startswith(("data:", "chrome"))} == {page}
    assert Path("report.html").stat().st_size < 1e6
