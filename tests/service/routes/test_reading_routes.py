"""Each GET route gives what its command gives."""

import hashlib
import subprocess
import sys

import pytest
from served import in_process, served
from stored_cards import measure, two_devices

import extractor
from extractor.service.work import backend

pytestmark = pytest.mark.xdist_group("service library")
LISTS = [
    ("devices?", "devices"),
    ("devices?tech=u&temp=85C", "devices --tech u --temp 85C"),
    ("devices?tag=lot=A*&l=max", "devices --tag lot=A* --l max"),
    ("fits?", "show"),
    ("fits?device=b&model=clm,device&history=true", "show --device b --model clm,device --history"),
    ("fits?release=lib@1&l=max", "show --release lib@1 --l max"),
    ("check?flavor=n*", "check --flavor n*"),
    ("compare?", "compare"),
    ("compare?tech=t&model=clm", "compare --tech t --model clm"),
    (
        "compare?by=tech&param=vt0,ion&baseline=t&pool=l&vdd=2.5&temp=27C",
        "compare --by tech --param vt0,ion --baseline t --pool l --vdd 2.5 --temp 27C",
    ),
    ("releases?", "library list"),
    ("diff?old=lib@2&new=lib@1&tolerance=1%25", "library diff lib@2 lib@1 --tolerance 1%"),
    ("cards?", "card list"),
]


@pytest.mark.parametrize(("route", "command"), LISTS)
def test_a_list_has_the_rows_of_its_command(library, small_library, run, route, command):
    line, status = f"--db {small_library} {command}", int("diff" in command)
    rows = run(f"{line} --format json", status=status)
    reply = library.get(f"/api/{route}&limit=5000")
    assert rows and reply.json() == rows and reply.headers["x-total-count"] == str(len(rows))
    table = run(f"{line} --format csv", status=status).stdout
    assert library.get(f"/api/{route}&format=csv").text == table


@pytest.mark.parametrize(
    ("route", "size"), [("devices", 2), ("fits", 9), ("check", 2), ("compare", 5), ("files", 4)]
)
def test_the_pages_of_a_list_add_up_to_it(library, route, size):
    whole, rows, address = library.get(f"/api/{route}").json(), [], f"/api/{route}?limit={size}"
    assert len(whole) > size
    while address:
        reply = library.get(address)
        assert 0 < len(reply.json()) <= size and reply.headers["x-total-count"] == str(len(whole))
        rows, address = rows + reply.json(), reply.links.get("next", {}).get("url")
    assert rows == whole and library.get(f"/api/{route}?offset=9999").json() == []


@pytest.mark.parametrize(
    ("route", "command"),
    [
        ("cards/library?release=lib", "card export --release lib"),
        ("export?form=level1&model=clm&tech=t", "export --as level1 --model clm --tech t"),
    ],
)
def test_a_download_is_what_its_command_writes(library, small_library, run, route, command):
    reply = library.get(f"/api/{route}")
    assert ".model" in reply.text and reply.text == run(f"--db {small_library} {command}").stdout
    assert reply.headers["content-disposition"].startswith("attachment")


def test_an_original_file_comes_back_byte_for_byte(library, small_library):
    rows = library.get("/api/files?path=t/nch/a").json()
    assert [row["file_name"] for row in rows] == ["a.csv", "a_out.csv"]
    for row in rows:
        content = (small_library.parent / row["file_name"]).read_bytes()
        assert library.get(f"/api/files/{hashlib.sha256(content).hexdigest()}").content == content


@pytest.mark.parametrize("route", ["curves?path=u/x/[y]*/b", "parameters?param=vt0&against=l"])
def test_a_plot_is_a_picture(library, route):
    assert library.get(f"/api/plots/{route}").content.startswith(b"\x89PNG")


def test_paths_select_exactly_those_devices(library):
    rows = library.get("/api/devices?path=t/nch/a&path=u/x/[y]*/b&path=u/*/a").json()
    assert [(row["tech"], row["device"]) for row in rows] == [("t", "a"), ("u", "b")]


def test_whoever_reads_a_withdrawn_release_is_told(library):
    assert "wrong wafer" in library.get("/api/fits?release=lib@1").headers["x-warning"]
    assert "x-warning" not in library.get("/api/fits?release=lib").headers
    for page in ("release?name=", "devices?release=", "compare?release=", "diff?old="):
        assert "was withdrawn on" in library.get(f"/{page}lib@1").text


@pytest.mark.parametrize(
    ("route", "status", "said"),
    [
        ("fits?devise=a", 422, "'devise' is not a parameter"),
        ("fits?model=nonesuch", 422, "nonesuch"),
        ("fits?model=clm,nonesuch", 422, "nonesuch"),
        ("fits?release=", 422, "release: "),
        ("fits?release=nonesuch", 404, "the store has lib@1, lib@2"),
        ("devices?tag=lot", 422, "tag= takes NAME=VALUE"),
        ("devices?limit=0", 422, "limit"),
        ("devices?device=%00", 422, "NUL"),
        ("plots/curves?tech=t", 422, "with device= and temp="),
        ("cards/library?tech=u", 404, "POST /api/cards makes one"),
        ("files/..%2F..%2Fextractor.db", 404, "nothing at this address"),
        (f"files/{'0' * 64}", 404, "no stored file"),
        ("jobs/1", 404, "no such job"),
    ],
)
def test_an_error_is_json_in_the_services_terms(library, route, status, said):
    reply = library.get(f"/api/{route}")
    assert reply.status_code == status and said in reply.json()["error"]


def test_what_another_program_stores_is_seen_at_once(store, location, monkeypatch):
    monkeypatch.setattr(backend, "_WORTH_KEEPING", -1)  # keep every result
    two_devices(store)
    with in_process(location) as client:
        assert len(client.get("/api/devices").json()) == 2
        assert client.get("/api/fits").json() == []
        measure(store, "c")
        extractor.fit(store, extractor.Selection(model="clm"))
        assert len(client.get("/api/devices").json()) == len(client.get("/api/fits").json()) == 3
        extractor.annotate(store, extractor.Selection(device="c"), tags={"owner": "lab"})
        assert sum("owner" in row["tags"] for row in client.get("/api/fits").json()) == 1


def test_schemathesis_finds_no_server_error(sqlite):
    measure(sqlite, "a")
    extractor.fit(sqlite)
    with served("extractor.db") as client:
        options = (
            "--checks not_a_server_error --phases fuzzing --max-examples 6 "
            "--generation-deterministic --suppress-health-check all --request-timeout 120"
        )
        line = ["run", str(client.base_url.join("/openapi.json")), *options.split()]
        done = subprocess.run(
            [sys.executable, "-m", "schemathesis.cli", *line], capture_output=True, text=True
        )
    assert done.returncode == 0 and "passed" in done.stdout, done.stdout + done.stderr
