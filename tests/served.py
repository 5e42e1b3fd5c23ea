"""The service, as a process on a free loopback port or inside the test's own."""

import os
import re
import subprocess
import time
from contextlib import contextmanager

import httpx2
from starlette.testclient import TestClient
from support import COMMAND

from extractor.service.app import create_app
from extractor.service.http.access import Access

# Simulated by hand, from Vt = 1 V, β = 1 mA/V² and λ = 0.02 /V.
SIX_POINTS = (
    "Vgs, Vds, Id (mA)\n1.5, 3, 0.133\n2.0, 3, 0.530\n2.5, 3, 1.19\n"
    "3.0, 3, 2.12\n3.0, 4, 2.16\n3.0, 5, 2.20\n"
)


@contextmanager
def served(location, *options, **environment):
    """A client of `extractor serve`, whose `process` is the server."""
    line = [*COMMAND, "--db", str(location), "serve", "--port", "0", *options]
    with subprocess.Popen(
        line, stderr=subprocess.PIPE, text=True, env=os.environ | environment
    ) as process:
        try:
            said = process.stderr.readline()
            assert (address := re.search(r"http://\S+", said)), said
            with httpx2.Client(base_url=address[0], timeout=120, trust_env=False) as client:
                client.process, client.said = process, said
                yield client
        finally:
            process.terminate()


@contextmanager
def in_process(location="extractor.db", **access):
    """It listens nowhere, and starts a worker only when one is needed."""
    app = create_app(str(location), Access(**access))
    try:
        yield TestClient(app, "http://localhost:8000", follow_redirects=False)
    finally:
        app.state.backend.close()


def until(condition, patience=120):
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def ended(client, job):
    def status():
        found = client.get(f"/api/jobs/{job['id']}").json()
        return found["state"] != "running" and found

    return until(status)


def post_file(client, name, content, **fields):
    return client.post("/api/files", files=[("files", (name, content))], data=fields)
