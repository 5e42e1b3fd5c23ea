"""The service outlasts what happens to a machine over months."""

import asyncio
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import httpx2
import psutil
from postgres import Postgres
from served import SIX_POINTS, ended, in_process, post_file, served, until
from stored_cards import measure
from support import ROOT, require

import extractor
from extractor.service.http import limits


def names(client):
    reply = client.get("/api/devices")
    assert reply.status_code == 200, reply.text
    return [row["device"] for row in reply.json()]


def workers(client):
    children = psutil.Process(client.process.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


def test_of_two_previews_stored_at_once_the_second_is_shown_again(sqlite):
    tables = {"m1_idvg.csv": SIX_POINTS, "m1_transfer.csv": SIX_POINTS.replace("2.12", "2.1")}
    with served("extractor.db") as client, ThreadPoolExecutor() as pool:
        pages = [
            client.post("/try", files=[("files", f)]).headers["location"] for f in tables.items()
        ]
        seen = [re.search(r'name="seen" value="(\w+)"', client.get(p).text)[1] for p in pages]
        with closing(sqlite3.connect("extractor.db")) as other:
            other.execute("BEGIN IMMEDIATE")  # so that both have begun before either can write
            sent = [
                pool.submit(client.post, f"{page}/store", data={"seen": digest})
                for page, digest in zip(pages, seen, strict=True)
            ]
            time.sleep(3)
        assert sorted(reply.result().status_code for reply in sent) == [303, 422]
    assert [len(s.files) for s in extractor.devices(sqlite)] == [1]


def test_a_backup_that_is_moved_into_place_is_read_and_written(sqlite):
    measure(sqlite, "a")
    shutil.copy("extractor.db", "backup.db")
    measure(sqlite, "b", 0.6)
    with in_process() as client:
        assert names(client) == ["a", "b"]
        Path("backup.db").replace("extractor.db")
        assert names(client) == ["a"]
        post_file(client, "c.csv", SIX_POINTS, tech="z")
        assert names(client) == ["a", "c"]
        with closing(sqlite3.connect("old.db")) as old:
            old.executescript((ROOT / "tests/released/schema_0001.sql").read_text())
        Path("old.db").replace("extractor.db")
        assert names(client) == ["m1"]
        Path("extractor.db").unlink()
        assert client.get("/api/devices").status_code == 503 and not Path("extractor.db").exists()


def test_the_first_request_after_postgresql_restarts_is_answered():
    with Postgres() as server, in_process(server.url()) as client:
        assert names(client) == []
        server.restart()
        assert names(client) == []


def test_a_dead_worker_is_a_503_and_an_emptied_temporary_folder_stops_nothing(sqlite, tmp_path):
    measure(sqlite, "a")
    (scratch := tmp_path / "tmp").mkdir()
    with served("extractor.db", TMPDIR=str(scratch)) as client, ThreadPoolExecutor() as pool:
        assert client.get("/api/compare").status_code == 200
        with closing(sqlite3.connect("extractor.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            sent = pool.submit(post_file, client, "m.csv", SIX_POINTS)
            time.sleep(1)
            for worker in workers(client):
                worker.kill()
            assert (sent.result().status_code, "died" in sent.result().text) == (503, True)
        shutil.rmtree(scratch)
        scratch.mkdir()
        assert post_file(client, "m.csv", SIX_POINTS).status_code == 200
        assert ended(client, client.post("/api/fits").json())["state"] == "done"


def test_a_stalled_upload_is_dropped_and_gives_its_allowance_back(monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_PATIENCE", 0.2)
    monkeypatch.setattr(limits, "UPLOAD_BYTES_AT_ONCE", 1500)
    head = b'--b\r\nContent-Disposition: form-data; name="files"; filename="m.csv"\r\n\r\n'
    headers = [(b"host", b"localhost"), (b"content-type", b"multipart/form-data; boundary=b")]
    scope = {"type": "http", "method": "POST", "path": "/api/files", "query_string": b""}

    async def stall(app):
        parts, sent = asyncio.Queue(), []
        parts.put_nowait({"type": "http.request", "body": head + bytes(1000), "more_body": True})

        async def send(message):
            sent.append(message)

        await asyncio.wait_for(app(scope | {"headers": headers}, parts.get, send), 20)
        return sent[0]["status"]

    with in_process() as client:
        assert [asyncio.run(stall(client.app)) for _ in range(3)] == [408] * 3


def test_ctrl_c_ends_the_service_while_a_request_waits_for_a_lock(sqlite):
    with served("extractor.db") as client, ThreadPoolExecutor() as pool:
        assert names(client) == []
        with closing(sqlite3.connect("extractor.db")) as other:
            other.execute("BEGIN EXCLUSIVE")
            waiting = pool.submit(client.get, "/api/devices")
            assert "Waiting" in client.process.stderr.readline()
            client.process.send_signal(signal.SIGINT)
            assert client.process.wait(60) == 0
        assert waiting.result().status_code == 503
        assert "Traceback" not in client.process.stderr.read()


def test_a_kept_row_of_a_fit_follows_every_change_to_it(sqlite):
    measure(sqlite, "a")
    extractor.fit(sqlite, extractor.Selection(model="clm"))
    everything = extractor.Selection()
    with in_process() as client:

        def row(*keys):
            first = client.get("/api/fits?history=true").json()[0]
            return [first[key] for key in keys]

        assert row("tags", "stale", "withdrawn") == [{}, False, False]
        extractor.annotate(sqlite, everything, tags={"lot": "A"}, tox="5n")
        assert row("tags", "tox", "stale") == [{"lot": "A"}, 5e-9, False]
        extractor.annotate(sqlite, everything, vdd=2)
        assert row("stale") == [True]
        measure(sqlite, "a", l="2u", replace=True)
        assert row("withdrawn") == [True]


def many_devices(store):
    rows = [f"a_long_name_of_a_device_{n},{v},3,{v * v}e-4" for n in range(120) for v in (1, 2)]
    Path("all.csv").write_text("\n".join(["device,vgs,vds,id", *rows]))
    extractor.ingest(store, "all.csv")
    return {"path": [s.device.path for s in extractor.devices(store)], "limit": 50}


def follow(client, reply):
    found = reply.json()
    while "next" in reply.links:
        assert sum(len(name) + len(value) for name, value in reply.headers.items()) < 3000
        reply = client.get(reply.links["next"]["url"])
        found += reply.json()
    return found


def test_the_links_of_a_long_query_are_short(sqlite):
    query = many_devices(sqlite)
    with in_process() as client:
        first = client.get("/api/devices", params=query)
        assert len({row["device"] for row in follow(client, first)}) == 120
    with in_process() as client:
        assert client.get(first.links["next"]["url"]).status_code == 410


def test_the_manuals_nginx_block(sqlite, tmp_path):
    require(nginx := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin"), "nginx")
    query, token = many_devices(sqlite), "t" * 20
    query["path"] += [f"no/such/device_with_a_long_name_{n}" for n in range(300)]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=lab -keyout lab.key -out lab.pem"
    subprocess.run(make.split(), check=True, capture_output=True)
    block = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/serving.md").read_text("utf-8"), re.S)[1]
    with served("extractor.db", "--allow-host", "lab.example.org", EXTRACTOR_TOKEN=token) as direct:
        block = block.replace("443", f"127.0.0.1:{port}").replace("/etc/ssl", str(tmp_path))
        block = block.replace("8000", str(direct.base_url.port))
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        places = "".join(f"{kind}_temp_path {tmp_path}/{kind};" for kind in kinds)
        Path("nginx.conf").write_text(
            "daemon off; master_process off; pid nginx.pid; events {}"
            f"http {{ access_log off; {places} {block} }}"
        )
        line = [nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"]
        headers = {"Host": "lab.example.org", "Authorization": f"Bearer {token}"}
        options = {"headers": headers, "verify": False, "trust_env": False, "timeout": 120}
        with (
            subprocess.Popen(line) as proxy,
            httpx2.Client(base_url=f"https://127.0.0.1:{port}", **options) as client,
        ):
            try:
                until(lambda: psutil.Process(proxy.pid).net_connections(), 20)
                assert len(follow(client, client.get("/api/devices", params=query))) == 120
                large = "# a long comment\n" * 150_000 + SIX_POINTS
                assert post_file(client, "m.csv", large).status_code == 200
            finally:
                proxy.terminate()
