"""Who may use the service, and how much it takes. Nothing here listens beyond loopback."""

import socket
from pathlib import Path

import pytest
from served import SIX_POINTS, in_process, post_file, served
from stored_cards import measure

import extractor
from extractor.service import server
from extractor.service.http import limits
from extractor.service.pages import devices as device_pages

WRITER, READER = "w" * 20, "r" * 20
TEAM = {"host": "0.0.0.0", "names": ("lab.example",), "token": WRITER, "read_token": READER}


@pytest.fixture
def listening(monkeypatch):
    """What `serve` would have listened with."""
    started = []
    monkeypatch.setattr(server, "serve", lambda _, access, *more: started.append(access))
    for name in ("EXTRACTOR_TOKEN", "EXTRACTOR_READ_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    return started


@pytest.mark.parametrize("options", ["--host 0.0.0.0", "--host ::", "--allow-host lab.example"])
def test_it_does_not_start_for_other_machines_without_a_token(listening, run, options):
    assert "needs a token" in run(f"serve {options}", status=2).stderr
    assert not listening and not Path("extractor.db").exists()


def test_tokens_come_from_the_environment_or_a_file(listening, run, monkeypatch):
    run("serve")
    Path("reader").write_text(f"{READER}\n")
    monkeypatch.setenv("EXTRACTOR_TOKEN", WRITER)
    assert WRITER not in run("serve --host 0.0.0.0 --read-token-file reader").output
    assert [(a.host, a.token, a.read_token) for a in listening] == [
        ("127.0.0.1", "", ""),
        ("0.0.0.0", WRITER, READER),
    ]
    monkeypatch.setenv("EXTRACTOR_TOKEN", READER)
    assert "are the same" in run("serve --read-token-file reader", status=2).stderr
    monkeypatch.setenv("EXTRACTOR_TOKEN", " ")
    assert "is empty" in run("serve", status=2).stderr


def test_a_taken_port_and_an_absent_store_are_explained(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in run("serve --port", taken.getsockname()[1], status=1).stderr
    assert "no store" in run("serve --port 0 --read-only", status=1).stderr
    assert "give a file" in run("--db :memory: serve --port 0", status=2).stderr


def routes(client, method):
    paths = client.app.openapi()["paths"]
    return [path.format(id="1", sha256="0" * 64) for path in paths if method in paths[path]]


def test_every_request_needs_the_token():
    with in_process(**TEAM) as client:
        for method in ("get", "post"):
            for path in (*routes(client, method), "/openapi.json", "/style.css", "/nowhere"):
                for given in ("", "Bearer ", f"Bearer {WRITER[:-1]}", "Basic !", "Basic Og=="):
                    reply = client.request(method, path, headers={"authorization": given})
                    assert reply.status_code == 401 and "Basic" in reply.headers["www-authenticate"]
        for token in (WRITER, READER):
            assert client.get("/", auth=("anyone", token)).status_code == 200
            assert client.get("/api/fits", headers={"authorization": f"Bearer {token}"}).is_success


@pytest.mark.parametrize(
    ("access", "token"),
    [(TEAM, READER), (TEAM | {"read_only": True}, WRITER), ({"read_only": True}, "")],
)
def test_a_reader_cannot_write(sqlite, access, token):
    measure(sqlite, "a")
    with in_process(**access) as client:
        client.auth = ("", token)
        writes = set(routes(client, "post")) - {"/try"}
        assert len(writes) == 5 and {client.post(path).status_code for path in writes} == {403}
        assert client.post("/try", data={"table": SIX_POINTS}).status_code == 303
        assert ">Fit<" not in client.get("/devices").text


@pytest.mark.parametrize(
    ("access", "method", "headers", "allowed"),
    [
        ({}, "GET", {"host": "127.0.0.1:8000"}, True),
        ({}, "GET", {"host": "[::1]:9000"}, True),
        ({}, "GET", {"host": "other.example:8000"}, False),
        ({}, "GET", {"host": "localhost.other.example"}, False),
        ({}, "GET", {"host": "other.example@localhost"}, False),
        ({}, "GET", {"host": "192.0.2.7"}, False),
        (TEAM, "GET", {"host": "192.0.2.7:8000"}, True),
        (TEAM, "GET", {"host": "other.example"}, False),
        (TEAM, "POST", {"host": "Lab.Example", "origin": "https://lab.example"}, True),
        (TEAM, "POST", {"origin": "https://lab.example"}, True),  # a proxy that rewrites Host
        (TEAM, "POST", {"origin": "https://other.example"}, False),
        ({}, "POST", {"origin": "http://localhost:8000"}, True),
        ({}, "POST", {"origin": "http://localhost:8001"}, False),
        ({}, "POST", {"origin": "null"}, False),
        ({}, "GET", {"origin": "http://other.example"}, False),
        ({}, "GET", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "image"}, False),
        ({}, "GET", {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, True),
        ({}, "POST", {"sec-fetch-site": "same-site", "sec-fetch-dest": "document"}, False),
    ],
)
def test_another_site_cannot_use_it(access, method, headers, allowed):
    with in_process(**access) as client:
        path = "/api/devices" if method == "GET" else "/api/fits"
        reply = client.request(method, path, headers=headers, auth=("", WRITER))
    assert (reply.status_code != 403) == allowed
    assert "frame-ancestors 'none'" in reply.headers["content-security-policy"]


def test_a_large_upload_is_refused_before_it_is_sent():
    with served("extractor.db") as client:
        assert client.base_url.host == "127.0.0.1"
        with socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as line:
            head = f"Host: localhost\r\nContent-Length: {limits.UPLOAD_BYTES + 1}\r\n\r\n"
            line.sendall(f"POST /api/files HTTP/1.1\r\n{head}".encode())
            assert line.recv(100).startswith(b"HTTP/1.1 413")


def test_limits_hold_for_bodies_that_state_no_length(monkeypatch):
    start = b'--b\r\nContent-Disposition: form-data; name="files"; filename="a"\r\n\r\n'

    def streamed(path, kind, size):
        body = iter([start, b" " * size, b"\r\n--b--\r\n"])
        return client.post(path, content=body, headers={"content-type": kind}).status_code

    monkeypatch.setattr(limits, "UPLOAD_BYTES", 2 * limits.MB)
    with in_process() as client:
        assert streamed("/api/files", "multipart/form-data; boundary=b", 3 * limits.MB) == 413
        assert streamed("/api/fits", "application/json", limits.OTHER_BYTES) == 413
        many = [("files", (f"{n}.csv", "1")) for n in range(limits.UPLOAD_FILES + 1)]
        assert client.post("/api/files", files=many).status_code == 413
        monkeypatch.setattr(limits, "UPLOAD_BYTES_AT_ONCE", 1000)
        assert post_file(client, "m.csv", " " * 2000).status_code == 429
        assert client.post("/try", data={"table": SIX_POINTS}).status_code == 303  # it has let go
        monkeypatch.setattr(limits, "WAITING_TASKS", 0)
        assert client.get("/api/compare").status_code == 429


def test_a_failure_shows_no_traceback_and_no_database(sqlite, monkeypatch, caplog):
    measure(sqlite, "a")
    with in_process() as client:
        monkeypatch.setattr(device_pages, "search", lambda *_: 1 / 0)
        fault = client.get("/")
        assert fault.status_code == 500 and "Division" not in fault.text + "".join(fault.headers)
        assert "ZeroDivisionError" in caplog.text
        Path("extractor.db").write_bytes(b"not a database" * 5000)
        for path in ("/api/devices", "/api/cards/library", "/releases"):
            reply = client.get(path)
            assert reply.status_code == 503 and "extractor.db" not in reply.text
        assert "extractor.db" in caplog.text


def test_a_files_name_stays_text_in_a_header(sqlite):
    name = "µ\"; x='<b>.html"
    Path(name).write_text(SIX_POINTS)
    extractor.ingest(sqlite, name)
    with in_process() as client:
        reply = client.get(f"/api/files/{client.get('/api/files').json()[0]['sha256']}")
    assert reply.headers["content-type"] == "application/octet-stream"
    assert reply.headers["content-disposition"] == (
        "attachment; filename=\"____x___b_.html\"; filename*=UTF-8''%C2%B5_%3B%20x%3D%27_b_.html"
    )
