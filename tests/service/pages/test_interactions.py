"""Pointing, sorting and taking results away, in Chromium, on the pages and in the report."""

import csv
import re
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pytest
from pytest import approx
from selenium.webdriver import ActionChains
from served import SIX_POINTS, served, until
from stored_cards import measure

import extractor
from extractor import Selection

FORMULA = '=1+1,"<b>'


@pytest.fixture
def lot(sqlite):
    """Three dies in a row, whose Vt is not in the order of their names."""
    for x, (name, vt) in enumerate({FORMULA: 0.9, "a": 0.7, "b": 0.8}.items()):
        measure(sqlite, name, vt, file=f"{x}.csv", vdd=3, tags={"die_x": str(x), "die_y": "0"})
    extractor.fit(sqlite)
    return sqlite


@pytest.fixture
def page(browser, tmp_path):
    browser.set_window_size(1280, 1600)
    behavior = {"behavior": "allow", "downloadPath": str(tmp_path / "got")}
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", behavior)
    allowed = ["clipboardReadWrite", "clipboardSanitizedWrite"]
    browser.execute_cdp_cmd("Browser.grantPermissions", {"permissions": allowed})
    browser.find = lambda selector: browser.find_elements("css selector", selector)
    return browser


@contextmanager
def served_to(page):
    """The log is read before the service stops, which would fail any request still on its way."""
    with served("extractor.db") as client:
        yield client
        assert page.get_log("browser") == []


def downloaded(button, pattern):
    button.click()
    (path,) = until(lambda: list(Path("got").glob(pattern)), 30)
    return path.replace(f"last{path.suffix}")


def copied(page, button):
    button.click()
    until(lambda: button.text == "Copied", 30)
    return page.execute_script("return navigator.clipboard.readText()")


def point_at(page, image, x, y):
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", image)
    offsets = (x - 0.5) * image.size["width"], (y - 0.5) * image.size["height"]
    ActionChains(page, duration=0).move_to_element_with_offset(image, *offsets).perform()
    return "".join(tip.text for tip in page.find(".tip"))


def hover_on_the_middle_die(page, image):
    """Found by moving across the map, as a user would."""
    until(lambda: page.find(".tip") and image.get_property("naturalWidth"), 60)
    spots = ((x / 60, y) for y in (0.5, 0.53, 0.47, 0.56) for x in range(6, 45))
    assert any("t/nch/a" in point_at(page, image, x, y) for x, y in spots)


def column(page, number, table="table"):
    return [cell.text for cell in page.find(f"{table} tbody td:nth-child({number})")]


def test_a_comparison_sorts_is_taken_away_and_leads_to_a_device(lot, page):
    with served_to(page) as client:
        page.get(str(client.base_url.join("/compare?by=device&param=vt0&against=wafer")))
        assert not page.find(".choose form")[0].is_displayed()
        page.find("th button")[-1].click()
        assert column(page, 1) == ["t/nch/a", "t/nch/b", f"t/nch/{FORMULA}"]

        copy, as_csv, excel = page.find(".take button")
        assert float(copied(page, copy).splitlines()[1].split("\t")[-1]) == approx(0.7, abs=0.005)
        rows = list(csv.reader(downloaded(as_csv, "*.csv").open(encoding="utf-8-sig")))
        assert (rows[0][-1], rows[3][0]) == ("vt0 (V)", f"t/nch/{FORMULA}")
        sheet = list(openpyxl.load_workbook(downloaded(excel, "*.xlsx")).active.values)
        assert (sheet[3][0], sheet[3][-1]) == (f"t/nch/{FORMULA}", approx(0.9, abs=0.005))
        assert "die_x</text>" in downloaded(page.find(".take a")[0], "*.svg").read_text("utf-8")

        hover_on_the_middle_die(page, page.find(".plot img")[0])
        ActionChains(page).click().perform()
        until(lambda: page.find(".model-line"), 60)
        assert page.find("h1")[0].text.startswith("t/nch/a")
        assert "constructions" in page.find(".plot img")[0].get_attribute("srcset")
        assert {"Ion", "Ioff", "DIBL"} <= {c.split()[0] for c in column(page, 1, ".figures")}
        line = copied(page, page.find("[data-copy]")[0])
        assert line.startswith(".model ") and float(
            re.search(r"GAMMA=(\S+)", line.upper())[1]
        ) == approx(0.5)

        page.get(str(client.base_url.join("/check")))
        page.find("textarea")[0].send_keys("name,max\nvt0,0.85")
        page.find("button.primary")[0].click()
        until(lambda: "limits=" in page.current_url and page.find("tbody"), 60)
        assert column(page, 1) == [FORMULA] and "66.7%" in page.find("main")[0].text


def test_a_list_of_several_pages_is_sorted_and_taken_away_whole(sqlite, page):
    rows = "".join(
        f"m{i},{v},4,{(v - 0.3 - i % 7 / 20) ** 2}e-3\n" for i in range(130) for v in (2, 3)
    )
    Path("many.csv").write_text("device,vgs,vds,id\n" + rows)
    extractor.ingest(sqlite, ["many.csv"])
    with served_to(page) as client:
        page.get(str(client.base_url.join("/devices?sort=-1")))
        assert len(names := column(page, 1)) < 130 and "m129" in names[0]
        page.find("th button")[0].click()
        until(lambda: "sort=1" in page.current_url and page.find(".take button"), 60)
        assert column(page, 1)[0].startswith("many_m0")
        taken = downloaded(page.find(".take button")[1], "*.csv")
        assert len(taken.read_text("utf-8").splitlines()) == 131


def test_the_extract_page_offers_the_sizes_in_a_files_name(page):
    Path("nmos_W10um_L2um.csv").write_text(SIX_POINTS)
    with served_to(page) as client:
        page.get(str(client.base_url))
        page.find("[name=files]")[0].send_keys(str(Path("nmos_W10um_L2um.csv").absolute()))
        page.find("button.primary")[0].click()
        (offer,) = until(lambda: page.find_elements("partial link text", "from the file's name"))
        assert "Give W and L" in page.find("main")[0].text
        offer.click()
        until(lambda: "f0.w" in page.current_url and page.find(".values"), 60)
        assert float(column(page, 2, ".values")[1].split()[0]) == approx(200, rel=0.02)


def test_the_report_does_the_same_with_no_server(lot, page):
    page.get(extractor.report(lot, "r.html", Selection()).absolute().as_uri())
    assert not page.find("#lots")
    copy, as_csv, excel = page.find(".scroll:has(#device-table) + .take button")
    rows = list(csv.reader(downloaded(as_csv, "*.csv").open(encoding="utf-8-sig")))
    assert rows[1][0] == f"'{FORMULA}" and any(name.startswith("ion") for name in rows[0])
    cell = openpyxl.load_workbook(downloaded(excel, "*.xlsx")).active["A2"]
    assert (cell.value, cell.data_type) == (FORMULA, "s")
    assert "</text>" in downloaded(page.find("[data-picture]")[0], "*.svg").read_text("utf-8")

    hover_on_the_middle_die(page, page.find('img[alt$="across the wafer"]')[0])
    ActionChains(page).click().perform()
    assert page.find("dialog h3")[0].text.startswith("t/nch/a")
    assert len(page.find("dialog .construction")) == 6
    assert "Vt = 0.7 V" in downloaded(page.find("dialog .take button")[0], "*.svg").read_text(
        "utf-8"
    )
    assert page.get_log("browser") == []
