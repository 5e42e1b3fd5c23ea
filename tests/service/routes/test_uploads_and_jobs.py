"""Files go in whole, and fits run outside the request."""

import shutil
from pathlib import Path

import psutil
import pytest
from pytest import approx
from served import SIX_POINTS, ended, in_process, post_file, served, until
from stored_cards import measure
from support import BUILT_IN, EXAMPLES, require

import extractor
from extractor.service.http import limits
from extractor.store.database.connection import writing


def test_from_posted_files_to_values_and_a_correction(location, files):
    def own_values():
        job = client.post("/api/fits", json={"device": "m1", "tags": {"lot": "A"}})
        status = ended(client, job.json())
        assert job.status_code == 202 and status["state"] == "done"
        assert (
            status["done"]
            == status["total"]
            == sum(status["result"]["counts"].values())
            == len(BUILT_IN) + 1
        )
        return client.get("/api/fits?model=device").json()[0]["params"]

    parts = [("files", (path.name, path.read_bytes())) for path in files]
    facts = {"w": "10u", "l": "1u", "tag": ["lot=A", "by=ann"]}
    with in_process(location) as client:
        for more, status in (({"dry_run": "true"}, "read"), ({}, "stored"), ({}, "unchanged")):
            reply = client.post("/api/files", files=parts, data=facts | more).json()
            assert [file["status"] for file in reply["files"]] == [status] * 2
        values = own_values()
        assert (values["vt0"]["value"], values["kp"]["value"]) == approx((0.7, 1e-4), rel=0.01)
        client.post("/api/files", files=parts, data={"w": "20u", "replace": "true"})
        assert own_values()["kp"]["value"] == approx(0.5e-4, rel=0.01)


def test_what_is_refused_says_why_and_stores_nothing():
    unnamed = SIX_POINTS.replace("Vgs", "V1")
    with in_process() as client:
        for reply, said in (
            (post_file(client, "m.csv", unnamed), "m.csv: nothing says which is the gate"),
            (post_file(client, "m.csv", unnamed), "column=vg=NAME"),
            (post_file(client, "m.csv", SIX_POINTS.replace("1.19", "1.1x9")), "m.csv: line 4"),
            (post_file(client, "m.csv", ""), "no table"),
            (post_file(client, "m.csv", SIX_POINTS, w="wide"), "wide"),
            (post_file(client, "m.csv", SIX_POINTS, width="1u"), "'width' is not a parameter"),
            (client.post("/api/files", data={"w": "1u"}), "no file was sent"),
            (client.post("/api/fits", json={"device": "m"}), "/api/devices lists"),
            (client.post("/api/fits", json={"model": "nonesuch"}), "choose from"),
            (client.post("/api/fits", json={"release": "lib"}), "never changes"),
            (client.post("/api/fits", json=[1]), "the body"),
            (client.post("/api/fits?device=m"), "not in the address"),
        ):
            assert reply.status_code == 422 and said in reply.json()["error"], reply.text
            assert "--" not in reply.json()["error"]
        assert client.post("/api/files?dry_run=true", files={"files": ("m", SIX_POINTS)}).is_success
        assert client.get("/api/devices").json() == []
        assert post_file(client, "m.csv", unnamed, column="vg=V1").status_code == 200


def test_no_request_names_a_path_on_the_server(files):
    here = str(files[0].absolute())
    with in_process() as client:
        for reply in (
            client.post("/api/files", data={"files": here}),
            post_file(client, "m.csv", SIX_POINTS, manifest=here),
            post_file(client, here, ""),
            client.post("/api/cards", json={"start": here}),
            client.post("/api/fits", json={"scheduler": "a cluster"}),
        ):
            assert reply.status_code == 422
        for name in ("../../up.csv", "C:\\data\\win.csv", "idvg.csv"):
            post_file(client, name, f"# {name}\n{SIX_POINTS}")
        stored = {(row["device"], row["file_name"]) for row in client.get("/api/files").json()}
    assert stored == {("up", "up.csv"), ("win", "win.csv"), ("device", "idvg.csv")}


def test_jobs_queue_up_to_a_limit_while_pages_answer(sqlite):
    measure(sqlite, "a")
    with in_process() as client:
        with writing(sqlite):  # so the first job cannot store its fits
            jobs = [client.post("/api/fits").json() for _ in range(limits.QUEUED_JOBS)]
            refused = client.post("/api/fits")
            assert refused.status_code == 429 and refused.headers["retry-after"]
            assert [(j["state"], j["ahead"]) for j in jobs[:2]] == [("running", 0), ("running", 1)]
            assert "waiting for 1 earlier job" in client.get(f"/jobs/{jobs[1]['id']}").text
            assert "not fitted" in client.get("/devices").text
        assert ended(client, jobs[-1])["result"]["unchanged"] == len(BUILT_IN) + 1
        assert client.get(f"/jobs/{jobs[0]['id']}").headers["location"] == "/devices"


def test_a_card_is_fitted_as_a_job_or_says_why_not():
    require(shutil.which("ngspice"), "ngspice")
    with in_process() as client:
        post_file(client, "m.csv", SIX_POINTS, tech="sized", w="10u", l="1u", flavor="nch")
        post_file(client, "n.csv", f"# another\n{SIX_POINTS}", tech="unsized")
        failed = ended(client, client.post("/api/cards", json={"tech": "unsized"}).json())
        assert failed["state"] == "failed" and "no card for unsized/nmos" in failed["error"]
        started = client.post("/jobs?kind=card", data={"tech": "sized", "flavor": ""})
        assert ended(client, {"id": started.headers["location"][6:]})["state"] == "done"
        assert ".model nch nmos level=54" in client.get("/api/cards/library").text


def _gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_server_that_dies_in_a_job_leaves_the_store_whole_and_no_process(sqlite, run, how):
    files = sorted((EXAMPLES / "node180").glob("n_*27C*"))
    extractor.ingest(sqlite, files, manifest=EXAMPLES / "devices.csv")
    with served(Path("extractor.db").absolute()) as client, writing(sqlite):
        job = client.post("/api/fits", json={"model": "clm"}).json()
        until(lambda: client.get(f"/api/jobs/{job['id']}").json()["done"])
        children = psutil.Process(client.process.pid).children(recursive=True)
        getattr(client.process, how)()
        until(lambda: children and all(map(_gone, children)))
        assert "Traceback" not in client.process.stderr.read()
    assert extractor.fits(sqlite) == []
    assert "4 fits: 4 done." in run("fit --model clm --jobs 1").stderr


def test_a_worker_that_dies_fails_only_its_job(sqlite):
    measure(sqlite, "a")
    with served("extractor.db") as client:
        with writing(sqlite):
            job = client.post("/api/fits", json={"model": "clm"}).json()
            until(lambda: client.get(f"/api/jobs/{job['id']}").json()["done"])
            server = psutil.Process(client.process.pid)
            worker = next(c for c in server.children(recursive=True) if c.nice() > server.nice())
            worker.kill()
            assert "died" in ended(client, job)["error"]
        assert ended(client, client.post("/api/fits").json())["state"] == "done"
