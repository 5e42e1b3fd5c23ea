"""Each program's file is known by its content, and gives its points or a clear error."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from dialects import FILES, KEITHLEY_SETTINGS, RAW, easyexpert, keithley_sheet, mdm
from hypothesis import given
from hypothesis import strategies as st
from saved_tables import (
    POINTS,
    SAVED,
    SCRAPS,
    assert_points_or_a_clear_error,
    points,
    read,
    workbook,
)
from support import require

import extractor


@pytest.mark.parametrize("name", FILES)
def test_each_dialect_is_known_by_its_content(name):
    reader, content, options = FILES[name]
    assert read(content, **options)[0].reader == reader
    np.testing.assert_allclose(points(content, **options), POINTS, rtol=1e-8)


def test_mdm_states_its_own_facts():
    (r,) = read(mdm())
    assert (r.device.type, r.device.w, r.device.l, r.temp, r.sweep.compliance) == (
        "n",
        1e-5,
        5e-7,
        358.15,
        0.1,
    )


def test_a_cut_or_damaged_mdm_is_refused():
    with pytest.raises(extractor.ExtractorError, match="cut short"):
        read(mdm()[:-60])
    with pytest.raises(extractor.ExtractorError, match="line 23: 'oops'"):
        read(mdm().replace("\n0.5 ", "\noops ", 1))


def test_a_bias_that_the_file_sets_is_never_ignored():
    with pytest.raises(extractor.ExtractorError, match="vb=V3"):
        read(easyexpert(body=-1), columns=["vd=V1", "vg=V2"])


def test_records_and_devices_stay_apart():
    options = FILES["easyexpert"][2]
    same = read(easyexpert("a") + easyexpert("a"), **options)
    assert [(r.device.name, r.record) for r in same] == [("a", "1"), ("a", "2")]
    assert [r.device.name for r in read(easyexpert("a") + easyexpert("b"), **options)] == [
        "d_a",
        "d_b",
    ]
    assert [r.record for r in read(easyexpert() * 3, record="2", **options)] == ["2"]

    sheets = workbook(M1=keithley_sheet(), M2=keithley_sheet(), Settings=KEITHLEY_SETTINGS)
    assert [r.device.name for r in read(sheets, step="vgs=1,2,3")] == ["d_M1", "d_M2"]


def test_a_stepped_length_makes_devices():
    found = read(FILES["cadence"][1].replace("(vgs=", "(L=").replace(")", "e-06)"), vgs=3)
    assert [(r.device.name, r.device.l) for r in found] == [
        ("d_l1u", 1e-6),
        ("d_l2u", 2e-6),
        ("d_l3u", 3e-6),
    ]


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("print v(g) v(d) v(b) i(vg) i(vd) > out", {}),
        ("write out v(g) v(d) i(vd)", {}),
        ("set filetype=ascii\nwrite out", {}),
        ("set wr_vecnames\nwrdata out v(g) v(d) i(vd)", {}),
        ("wrdata out i(vd)", {"columns": ["vd=1", "id=-2"], "step": "vgs=1:3:1"}),
    ],
    ids=["print", "binary", "ascii", "wrdata", "bare wrdata"],
)
def test_what_ngspice_writes(command, options):
    require(shutil.which("ngspice"), "ngspice")
    Path("in.cir").write_text(
        "test\n.model m nmos level=1 vto=0.7 kp=1m lambda=0.04\nm1 d g 0 b m w=1u l=1u\n"
        "vg g 0 0\nvd d 0 0\nvb b 0 0\n"
        f".control\nset height=15\ndc vd 0 2 0.25 vg 1 3 1\n{command}\nquit\n.endc\n.end\n"
    )
    subprocess.run(["ngspice", "-b", "in.cir"], check=True, capture_output=True)
    np.testing.assert_allclose(
        points(Path("out").read_bytes(), **options), POINTS, rtol=1e-5, atol=1e-10
    )


LISTING = (
    "-" * 40
    + "\nIndex v(g) v(d) v(b) id\n"
    + "".join(f"{n} {g} {d} {b} {i}\n" for n, (g, d, b, i) in enumerate(POINTS))
)
SEEDS = [(c, options) for _, c, options in FILES.values()] + [
    (c, {}) for c in (*SAVED.values(), RAW, LISTING)
]


@given(
    st.binary(max_size=300)
    | st.lists(st.sampled_from([*SCRAPS, b"1", b"0.5", b"vds"])).map(b"".join)
)
def test_any_bytes(data):
    assert_points_or_a_clear_error(data, {})


def damaged(rng):
    content, options = SEEDS[rng.integers(len(SEEDS))]
    data = content.encode() if isinstance(content, str) else content
    for _ in range(rng.integers(1, 5)):
        at = rng.integers(min(len(data), rng.choice([80, 600, 10**6])) + 1)
        data = (
            data[:at]
            + SCRAPS[rng.integers(len(SCRAPS))] * rng.integers(3)
            + data[at + rng.choice([0, 1, 5, 40, 10**6]) :]
        )
    return data, options


@pytest.mark.parametrize("seed", range(4))
def test_damaged_files(seed):
    rng = np.random.default_rng(seed)
    for _ in range(500):
        assert_points_or_a_clear_error(*damaged(rng))
