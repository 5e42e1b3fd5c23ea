"""IC-CAP's user sweeps, and headers that the data do not bear out."""

import pytest
from dialects import mdm
from saved_tables import read

from extractor import ExtractorError


def notes(content):
    return "\n".join(read(content)[0].notes)


@pytest.mark.parametrize(
    ("user", "kelvin"),
    [
        ({"TEMP": [-40, 125]}, [233.15, 398.15]),
        ({"Temperature": [85, 125]}, [358.15, 398.15]),
        ({"TEMP": [25, 300]}, [298.15, 573.15]),
        ({"T": [77, 300]}, [77, 300]),
        ({"temp_K": [4, 77]}, [4, 77]),
    ],
)
def test_swept_temperatures(user, kelvin):
    found = read(mdm(user=user))
    assert [(r.temp, len(r.sweep)) for r in found] == [(k, 27) for k in kelvin]


def test_swept_sizes():
    found = read(mdm(user={"MAIN.L": ["1u", "2e-006"], "W_um": [5, 10]}))
    assert {(r.device.l, r.device.w) for r in found} == {
        (l, w) for l in (1e-6, 2e-6) for w in (5e-6, 1e-5)
    }


def test_a_size_with_no_unit_takes_a_factor():
    with pytest.raises(ExtractorError, match=r"l=1u\*l"):
        read(mdm(user={"L": [1, 2]}))
    assert [r.device.l for r in read(mdm(user={"L": [1, 2]}), columns=["l=1u*l"])] == [1e-6, 2e-6]


def test_other_variables_that_change_must_be_given_a_meaning():
    assert read(mdm(user={"wafer": ["W7"]}))[0].metadata["wafer"] == "W7"
    for dies in (["A1", "B2"], [1, 2]):
        with pytest.raises(ExtractorError, match="the file sets 'die'"):
            read(mdm(user={"die": dies}))
        assert len(read(mdm(user={"die": dies}), columns=["device=die"])) == 2


def test_a_bias_that_header_and_blocks_dispute_is_the_users_choice():
    content = mdm().replace("BEGIN_DB\n", "BEGIN_DB\n ICCAP_VAR vb -1\n")
    with pytest.raises(ExtractorError, match=r"at 0 V.* at -1 V.*vb=block\.vb.*vb=header\.vb"):
        read(content)
    for choice, vbs in (("block", -1), ("header", 0)):
        assert set(read(content, columns=[f"vb={choice}.vb"])[0].sweep.vbs) == {vbs}


def test_other_disagreements_are_noted():
    assert "header" not in notes(mdm()) + notes(mdm(user={"TEMP": [85]}))
    assert "gives temp as 85, but the blocks have 27, 125" in notes(mdm(user={"TEMP": [27, 125]}))
    assert "vg over 3 values from 1 to 3, but the data have 2" in notes(
        mdm().rpartition("BEGIN_DB")[0]
    )
    assert "vd over 9 values from 0 to 4" in notes(mdm().replace("0 2 9 0.25", "0 4 9 0.5"))
