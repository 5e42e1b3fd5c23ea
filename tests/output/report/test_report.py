"""The HTML report, as a browser shows it."""

import json
from pathlib import Path

import numpy as np
from support import level1, steps, sweep, write_csv

import extractor

MARKUP = '</script><img src="x" onerror="document.title=1">'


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
    assert Path("report.html").stat().st_size < 1.2e6


def test_own_values_typed_points_and_both_directions(sqlite, browser):
    gate = steps(0, 3, 0.05)
    gate, vt0 = np.concatenate([gate, gate[::-1]]), np.repeat([0.7, 0.9], len(gate))
    loop = sweep(level1, (gate, 0 * gate + 4, 0 * gate), vt0=vt0)
    Path("typed.csv").write_text("vgs,vds,id\n2,4,1e-3\n3,5,4e-3\n")
    extractor.ingest(sqlite, [write_csv(Path("loop.csv"), loop), "typed.csv"])
    extractor.fit(sqlite)
    browser.get(extractor.report(sqlite, "report.html").absolute().as_uri())

    def find(selector):
        return browser.find_elements("css selector", selector)

    assert "poor" not in find("body")[0].text
    find("#device-table .link")[0].click()
    assert len(find("dialog path.other")) > 20 and "Own values" in find("dialog")[0].text
    find("dialog form button")[0].click()
    find("#device-table .link")[1].click()
    assert "√|Id|" in find("dialog")[0].text and "(vt0) 1 V" in find("dialog table")[0].text
    assert len(find("dialog path.crosses")) == 3 and not find("dialog polyline")
    assert browser.get_log("browser") == []
