"""LTspice's rawfile, Sentaurus's .plt, Qucs's data set and Silvaco's log."""

import re
import tracemalloc

import numpy as np
import pytest
from dialects import RAW, mdm
from saved_tables import POINTS, SCRAPS, assert_points_or_a_clear_error, points, read
from simulators import ID, NODES, SWEEPS, VD, VG, ltspice_raw, plt, qucs

from extractor import ExtractorError
from extractor.plugin import NotIVError


def same(found, expected=POINTS):
    np.testing.assert_allclose(found, expected, rtol=2e-7)


def notes(content, **options):
    return "\n".join(read(content, **options)[0].notes)


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        ("", None),
        ("stepped", None),
        ("double", None),
        ("", "<f8"),
        ("FastAccess", None),
        ("double fastaccess", None),
        ("stepped", "ascii"),
    ],
)
def test_each_layout_of_an_ltspice_rawfile(encoding, flags, kind):
    same(points(ltspice_raw(NODES, flags, encoding, kind=kind)))


def test_a_source_and_its_node_are_one_voltage_despite_rounding():
    vd, vg = VD / 3, VG + 0.1
    named = {"vd": vd, "V(g)": vg, "V(d)": vd, "Id(M1)": ID, "I(Vd)": -ID * 1.00001}
    found = points(ltspice_raw(named))
    same(found[:, [1, 3]], np.column_stack((vd, ID)))
    assert sorted(set(found[:, 0])) == [1.1, 2.1, 3.1]


@pytest.mark.parametrize("source", ["vds", "vd"])
def test_the_nodes_give_the_sign_of_a_reversed_source(source):
    pmos = {source: VD, "V(g)": -VG, "V(d)": -VD, "Id(M1)": -ID, f"I({source})": -ID}
    same(points(ltspice_raw(pmos)), -POINTS)


def test_a_source_that_is_not_what_its_name_says():
    loaded = ltspice_raw({"vds": VD + 100 * ID, "V(g)": VG, "V(d)": VD, "Id(M1)": ID})
    with pytest.raises(ExtractorError, match="could be vds"):
        read(loaded)
    same(points(loaded, columns=["vd=V(d)", "skip=vds"]))


def test_a_swept_source_is_never_ignored():
    with pytest.raises(ExtractorError, match="vb=v3"):
        read(ltspice_raw({"v3": -VD / 2, "V(g)": VG, "V(d)": 0 * VD + 1, "Id(M1)": ID}))


def test_a_step_that_the_rawfile_does_not_hold():
    runs = {name: np.tile(values, 2) for name, values in NODES.items()}
    runs["Id(M1)"] = np.concatenate((ID, ID / 2))
    with pytest.raises(ExtractorError, match="step="):
        read(ltspice_raw(runs, "stepped"))
    found = read(ltspice_raw(runs, "stepped"), step="l=1u,1u,1u,2u,2u,2u")
    assert [(r.device.l, len(r.sweep)) for r in found] == [(1e-6, 27), (2e-6, 27)]


def test_a_stepped_operating_point_is_a_sweep():
    stepped = {"x": VD, "temp": 0 * VD + 125, "V(g)": VG, "V(d)": VD, "Ix(u1:D)": ID}
    content = ltspice_raw(stepped, "stepped", plot="Operating Point")
    same(points(content))
    assert read(content)[0].temp == 398.15


@pytest.mark.parametrize(
    "content",
    [
        ltspice_raw(plot="Transient Analysis")[:-9],
        ltspice_raw(flags="complex", plot="AC Analysis"),
        ltspice_raw({name: v[:1] for name, v in NODES.items()}, plot="Operating Point"),
        plt(contacts=("anode", "cathode")),
        plt().replace('"time"', '"frequency"'),
        plt().replace("xyplot", "grid"),
        qucs({"d.Vt": VD}, {"time": VD}),
        qucs({"d.v": VD}, {"acfrequency": VD}),
    ],
    ids=range(8),
)
def test_other_analyses_are_passed_over(content):
    with pytest.raises(NotIVError):
        read(content)


def test_a_plt_says_that_its_currents_are_per_width():
    same(points(plt()))
    assert "per µm" in notes(plt()) and "resistance" not in notes(plt())
    assert "drain has a contact resistance" in notes(plt(drop=100))


def test_ramps_stay_and_initial_solutions_go():
    ramp = np.array([[0, 0, 0, 0], [0, 0, 0, 0], [0.5, 0, 0, 0]])
    same(points(plt(np.vstack((ramp, POINTS)))), np.vstack((ramp, POINTS)))
    biased = plt(np.vstack((POINTS[4] * [1, 1, 1, 0], POINTS[4:])))
    same(points(biased), POINTS[4:])
    assert "1 initial solutions" in notes(biased)


@pytest.mark.parametrize(
    "contacts",
    [
        ("G", "D", "B", "S"),
        ("nGate", "nDrain", "pBody", "nSource"),
        ("gate_contact", "drain_contact", "bulk", "source_contact"),
    ],
)
def test_contacts_named_in_other_ways(contacts):
    biased = POINTS - [0, 0, 1, 0]
    same(points(plt(biased, contacts)), biased)


def test_contacts_with_names_that_say_nothing():
    content = plt(POINTS - [0, 0, 1, 0], ("top", "right", "bottom", "left"))
    with pytest.raises(ExtractorError, match="right TotalCurrent"):
        read(content)
    chosen = ["vg=top OuterVoltage", "vd=right OuterVoltage", "id=right TotalCurrent"]
    with pytest.raises(ExtractorError, match="vb=bottom OuterVoltage"):
        read(content, columns=chosen)
    same(points(content, columns=[*chosen, "vb=bottom OuterVoltage"]), POINTS - [0, 0, 1, 0])


@pytest.mark.parametrize(
    "content",
    [
        qucs(form="{:+.11e}+j0.00000000000e+00"),
        qucs({"Vd.I": -ID, "Vg.I": 0 * ID}),
        qucs({"Vds.I": -ID * 1.000001, "Id.I": ID}),
        qucs({"V1.I": -ID, "Pr1.I": ID}),
        qucs(
            {"gate.V": VG, "drain.V": VD, "Id": ID}, dict(zip("ab", SWEEPS.values(), strict=True))
        ),
        qucs({"v(g)": VG, "v(d)": VD, "i(vpr1)": ID}, {"v-sweep": VD}),
        qucs({"sw1.v(g)": VG, "sw1.v(d)": VD, "sw1.i(id)": ID}, {"v-sweep": VD}),
        qucs() + "<indep time 2>\n0\n1\n</indep>\n<dep d.Vt time>\n0\n1\n</dep>\n",
    ],
    ids=range(8),
)
def test_what_qucs_writes(content):
    same(points(content))


def test_qucs_probes_that_name_no_terminal():
    assert "Pr1.I, is taken as the drain's" in notes(qucs({"V1.I": -ID, "Pr1.I": ID}))
    two = qucs({"Pr1.I": 0 * ID, "Pr2.I": ID})
    with pytest.raises(ExtractorError, match=r"Pr1\.I, Pr2\.I"):
        read(two)
    same(points(two, columns=["id=Pr2.I"]))


def test_a_column_keeps_the_name_that_the_file_gives_it():
    content = qucs({"b.V": 0 * ID + 1, "Ids.I": ID})
    same(points(content, columns=["id=Ids.I", "skip=b.V"]))
    content = plt(POINTS - [0, 0, 1, 0], ("gate", "nDrain", "pBody"))
    same(points(content, columns=["id=nDrain TotalCurrent", "skip=pBody OuterVoltage"]))


def test_qucs_sweeps_three_deep():
    found = read(qucs({"Id.I": np.concatenate((ID, ID / 2))}, SWEEPS | {"Temp": [27, 127]}))
    assert [(r.temp, r.sweep.id.max()) for r in found] == [
        (300.15, ID.max()),
        (400.15, ID.max() / 2),
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ltspice_raw()[:-4], "cut short"),
        (ltspice_raw(kind="ascii", encoding="ascii")[:-6], "mid-number"),
        (ltspice_raw(kind="ascii", encoding="ascii").replace(b"2.5", b"x", 1), r"line \d+: .*'x0"),
        (plt()[:-30], r"line \d+: .*cut short"),
        (plt().replace('"time"', ""), "whole points"),
        (qucs()[:-30], r"line \d+: .*cut short"),
        (qucs().replace("Vgs 3", "Vgs 4"), "has 3 values, and states 4"),
        (qucs(form="{0:+.3e}+j{0:.3e}"), "complex"),
        ("v ATLAS\n1 2 3\n4 5 6\n", "Silvaco.*CSV"),
    ],
    ids=range(9),
)
def test_refusals_name_their_cause(content, cause):
    with pytest.raises(ExtractorError, match=cause):
        read(content)


SAMPLES = {
    "ltspice": ltspice_raw(flags="stepped"),
    "ltspice, 8-bit": ltspice_raw(flags="fastaccess", encoding="ascii"),
    "ltspice, ascii": ltspice_raw(kind="ascii", encoding="ascii"),
    "ngspice": RAW,
    "plt": plt(POINTS[-9:], ("nGate", "drain", "bulk")).encode(),
    "qucs": qucs().encode(),
    "mdm": mdm(user={"TEMP": [27, 125], "L": ["1u"]}).encode(),
    "silvaco": b"v ATLAS\n1 2 3\n",
}
COUNTS = [b"0", b"1", b"-1", b"4999999", b"9" * 10, b"9" * 18, b"9" * 5000, b"1e999", b"nan", b"x"]
MOST_MEMORY = 20 * 2**20


def mutated(data, rng):
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(min(len(data), rng.choice([700, 10**6])) + 1)
        way, lines = rng.integers(6), data.split(b"\n")
        if way == 0:
            data = data[:at]
        elif way == 1:
            data = data[:at] + rng.bytes(1) + data[at + 1 :]
        elif way == 2:
            data = data[:at] + SCRAPS[rng.integers(len(SCRAPS))] + data[at + rng.integers(9) :]
        elif way == 3:
            data = data[:at] + re.sub(
                rb"\b\d+\b", COUNTS[rng.integers(len(COUNTS))], data[at:], count=1
            )
        else:
            n = data.count(b"\n", 0, at)
            data = b"\n".join(
                lines[:n] + lines[n : n + 1] * (2 if way == 4 else 0) + lines[n + 1 :]
            )
    return data


@pytest.mark.parametrize("name", SAMPLES)
def test_any_damage_gives_points_or_a_clear_error(name):
    rng = np.random.default_rng(12)
    for _ in range(300):
        assert_points_or_a_clear_error(mutated(SAMPLES[name], rng), {})


@pytest.mark.parametrize("count", COUNTS[3:7], ids=len)
def test_stated_counts_take_no_memory(count):
    stated = rb"(No\. Points: +|No\. Variables: |<indep \w+ |LIN 1 0 2 )\d+"
    files = [
        re.sub(stated, rb"\g<1>" + count, data, count=k)
        for data in SAMPLES.values()
        for k in (1, 0)
    ]
    files += [re.sub(rb"(Points: +)\d+", rb"\g<1>" + count, data) for data in SAMPLES.values()]
    files.append(qucs({"Id": [1]}, {f"x{k}": range(100) for k in range(9)}).encode())
    tracemalloc.start()
    try:
        for data in files:
            assert_points_or_a_clear_error(data, {})
        assert tracemalloc.get_traced_memory()[1] < MOST_MEMORY
    finally:
        tracemalloc.stop()
