"""What the Extract page stores is what it has shown."""

import html
import re

import pytest
from pytest import approx
from served import SIX_POINTS, ended, in_process
from stored_cards import measure

import extractor
from extractor.api.ingest.inputs import Upload
from extractor.api.ingest.preview_store import preview_store

SIZE = {"w": "10u", "l": "1u"}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """The tests share it, each in a technology of its own."""
    with in_process(tmp_path_factory.mktemp("previews") / "store.db") as opened:
        yield opened


pytestmark = pytest.mark.xdist_group("service previews")


def begin(client, *files, **fields):
    parts = [("files", file) for file in files] or None
    return client.post("/try", files=parts, data=fields).headers["location"].partition("?")[0]


def values(page, symbol):
    """As the files give it alone, and then as the library would."""
    found = re.findall(rf"<td>{symbol} \(\w+\)<small>.*?<td>([-\d.]+)", html.unescape(page))
    return [float(number) for number in found]


def store(client, address, fields, seen_with=None):
    page = client.get(address, params=seen_with or fields).text
    seen = re.search(r'name="seen" value="(\w+)"', page)[1]
    reply = client.post(f"{address}/store", data=fields | {"seen": seen})
    if reply.is_redirect:
        assert ended(client, {"id": reply.headers["location"][6:]})["state"] == "done"
    return reply


def stored(client, tech, name):
    rows = client.get(f"/api/fits?tech={tech}&model=device").json()
    return [row["params"][name]["value"] for row in rows]


def test_a_new_name_is_stored_at_once_and_a_new_size_is_shown_first(client):
    address = begin(client, table=SIX_POINTS)
    again = store(client, address, {"tech": "a", "w": "20u", "l": "1,0 um"}, seen_with=SIZE)
    assert "Nothing is stored yet" in again.text and values(again.text, "k'") == approx([50], 0.02)
    assert stored(client, "a", "kp") == []
    assert store(client, address, SIZE | {"tech": "a", "device": "m"}, seen_with=SIZE).is_redirect
    assert stored(client, "a", "kp") == approx([1e-4], rel=0.02)


def test_a_table_joins_or_replaces_the_one_that_its_device_has(client):
    fields = SIZE | {"tech": "b", "device": "m"}
    lower_vt = "Vgs, Vds, Id (mA)\n1.5, 3, 0.26\n2.0, 3, 0.763\n2.5, 3, 1.53\n3.0, 3, 2.57\n"
    store(client, begin(client, table=lower_vt), fields)
    address = begin(client, table=SIX_POINTS)
    page = client.get(address, params=fields).text
    alone, together = values(page, "Vt")
    assert "The store already has b/nmos/m" in page and alone == approx(1, abs=0.01) != together
    (earlier,) = re.findall(r'<option value="(pasted-\w+\.txt)"', page)
    assert store(client, address, fields | {"f0.replaces": earlier}).is_redirect
    assert stored(client, "b", "vt0") == approx([alone], abs=1e-4)


def test_the_flavors_supply_and_a_change_to_it_are_shown(client, files):
    with extractor.Store(client.app.state.backend.store.name) as library:
        measure(library, "other", 0.8, tech="c", vdd="1.8")
    address = begin(client, *((path.name, path.read_bytes()) for path in files))
    fields = SIZE | {"tech": "c", "flavor": "nch"}
    page = client.get(address, params=fields).text
    assert "Once stored, it would have other values" in page and "|Vds| = 0.9" in page
    refused = client.get(address, params=fields | {"vdd": "3"}).text
    assert (
        values(refused, "Vt") and "cannot be stored" in refused and "Store and fit" not in refused
    )
    replacing = client.get(address, params=fields | {"vdd": "3", "replace": "true"}).text
    assert "supply of all of c/nch to 3 V, and so of 1 other device" in replacing


def test_a_stored_device_is_corrected_from_its_own_files(client):
    address = begin(client, ("m.csv", SIX_POINTS.replace("Vgs", "ch1")))
    store(client, address, SIZE | {"tech": "d", "temp": "85C", "f0.column": "vgs=ch1"})
    address, _, query = (
        client.post("/try", data={"path": "d/nmos/m"}).headers["location"].partition("?")
    )
    fields = dict(pair.split("=") for pair in query.split("&")) | {"w": "20u"}
    assert "W 20 µm, L 1 µm, 85 °C" in client.get(address, params=fields).text
    assert store(client, address, fields).is_redirect
    assert stored(client, "d", "kp") == approx([0.5e-4], rel=0.02)


def follow(client, page, text):
    return client.get(html.unescape(re.search(rf'href="([^"]*)">{text}<', page)[1])).text


def test_a_file_that_is_not_data_can_be_left_out(client):
    page = client.get(begin(client, ("m.csv", SIX_POINTS), ("photo.png", b"\x89PNG\0\0\x01"))).text
    assert "Store and fit" not in page
    assert "Store and fit" in follow(client, page, "Leave this file out")


def test_an_offer_says_what_it_asserts(client):
    two_columns = "Vgs, Id (mA)\n1.5, 0.125\n2, 0.5\n2.5, 1.125\n3, 2\n"
    page = client.get(begin(client, table=two_columns)).text
    assert page.index('name="f0.vds"') < page.index("The gate was tied to the drain")
    family = "Vds (V), 2V, 3V\n3, 0.53e-3, 2.12e-3\n4, 0.54e-3, 2.16e-3\n5, 0.55e-3, 2.2e-3\n"
    page = follow(client, client.get(begin(client, table=family)).text, "“step” is gate voltage")
    assert values(page, "λ") == approx([0.02], rel=0.05)


def test_a_rehearsal_meets_what_is_stored_and_changes_nothing(store):
    measure(store, "m", vdd="1.8", tags={"lot": "A"})
    measure(store, "unrelated", 0.8)
    uploads = [Upload("more.csv", SIX_POINTS.encode())]
    facts = extractor.Facts(tech="t", flavor="nch", device="m")
    before = extractor.devices(store)
    with preview_store(store, uploads, extractor.ingest(None, uploads, facts)) as copy:
        extractor.ingest(copy, uploads, facts)
        (joined,) = extractor.devices(copy)
    assert joined.device == before[0].device and joined.files == ("m.csv", "more.csv")
    assert extractor.devices(store) == before
