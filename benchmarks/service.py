"""Print the table of response times in docs/serving.md: `python benchmarks/service.py`.

It builds a store from copies of the simulated examples, serves it on loopback, and has each client
send its next request as soon as the last is answered. Devices and pages are chosen at random.
"""

import argparse
import http.client
import json
import os
import random
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import extractor

EXAMPLES = Path(__file__).parent.parent / "examples" / "node180"
DEVICES_A_LOT = 200
FITS_A_DEVICE = 7


def build(db, count):
    """Every device has its own bytes, since the store keeps a file only once."""
    with tempfile.TemporaryDirectory() as folder, extractor.Store(db, create=True) as store:
        rows = ["file,device,w,l,lot"]
        for sweep in ("idvg", "idvd"):
            text = (EXAMPLES / f"n_l180n_27C_{sweep}.csv").read_text()
            for n in range(count):
                Path(folder, f"{n}{sweep}.csv").write_text(f"# copy {n}\n{text}")
                rows.append(f"{n}{sweep}.csv,m{n},10u,180n,A{n // DEVICES_A_LOT}")
        Path(folder, "devices.csv").write_text("\n".join(rows))
        extractor.ingest(store, manifest=Path(folder, "devices.csv"), jobs=os.cpu_count())
        extractor.fit(store, jobs=os.cpu_count())


def requests(count):
    def one(size):
        return random.randrange(size)

    return {
        "A device's values, as JSON": lambda: f"/api/fits?device=m{one(count)}",
        "A device's page": lambda: f"/device?path=default/nmos/m{one(count)}",
        "500 devices, as JSON": lambda: f"/api/devices?offset={one(count)}",
        "500 fits, as JSON": lambda: f"/api/fits?offset={one(FITS_A_DEVICE * count)}",
        "A page of devices with their values": lambda: f"/devices?offset={one(count)}",
    }


def ask(connection, address, body=None):
    headers = {"Content-Type": "application/json"}
    connection.request("POST" if body else "GET", address, body and json.dumps(body), headers)
    reply = connection.getresponse()
    return reply.status, reply.read()


def load(port, address, clients, seconds):
    """The median and the 95th percentile in ms, and the requests that failed."""
    end = time.monotonic() + seconds

    def client(_):
        connection, results = http.client.HTTPConnection("127.0.0.1", port), []
        while not results or time.monotonic() < end:
            start = time.perf_counter()
            status, _ = ask(connection, address())
            results.append((1000 * (time.perf_counter() - start), status != 200))
        return results

    with ThreadPoolExecutor(clients) as pool:
        times, failed = zip(*sum(pool.map(client, range(clients)), []), strict=True)
    return "{:.0f} / {:.0f}".format(*np.percentile(times, [50, 95])), sum(failed)


def measure(db, given):
    line = [sys.executable, "-m", "extractor", "--db", db, "serve", "--port", "0"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as server:
        try:
            port = int(re.search(r":(\d+)/ until", server.stderr.readline())[1])
            kinds = requests(given.devices)
            time.sleep(given.seconds)  # while its workers start
            pages = (f"/api/fits?offset={500 * n}" for n in range(given.clients))
            cold, _ = load(port, iter(list(pages)).__next__, given.clients, 0)
            for kind in kinds.values():  # to fill the service's caches
                load(port, kind, 2, given.seconds)
            idle = [load(port, kind, given.clients, given.seconds) for kind in kinds.values()]
            ask(http.client.HTTPConnection("127.0.0.1", port), "/api/fits", {"force": True})
            busy = [load(port, kind, given.clients, given.seconds) for kind in kinds.values()]
        finally:
            server.terminate()
    print("| Request | With no job | While every device is refitted | Failed |\n|---|---|---|---|")
    for name, (quiet, lost), (working, more) in zip(kinds, idle, busy, strict=True):
        print(f"| {name} | {quiet} | {working} | {lost + more} |")
    print(f"\nA page of 500 fits for each client at once, with nothing in memory: {cold}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--db", help="A store to build, or one that an earlier run built.")
    parser.add_argument("--devices", type=int, default=4000)
    parser.add_argument("--clients", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=10, help="For each figure.")
    given = parser.parse_args()
    random.seed(1)
    with tempfile.TemporaryDirectory() as folder:
        db = given.db or f"{folder}/service.db"
        if not Path(db).exists():
            build(db, given.devices)
        measure(db, given)


if __name__ == "__main__":
    main()
