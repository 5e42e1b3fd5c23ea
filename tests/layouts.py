"""Tables of known points in random layouts, and a user who does as a refusal says."""

import re
import shlex
from dataclasses import dataclass, field

import numpy as np
from support import level1, steps

GATES, DRAINS = [1.5, 2, 3], steps(0, 2, 0.25)
POINTS = np.array([(g, d, 0, level1(g, d, 0)) for g in GATES for d in DRAINS])
NAMES = {
    "vg": ["Vg", "V_GS", "Gate Voltage", "V(G)", "SMU2", "ch_b", "#VG"],
    "vd": ["Vd", "Vds", "Drain voltage", "DrainV", "X", "v-sweep", "volt"],
    "id": ["Id", "I_DS", "Drain Current", "I", "Y", "I(V_D)", "i(Vamm)", "-i(m1)", "meter"],
    "other": ["Time", "gm", "R", "I(V_X)", "1/lx8(m1)", "error"],
}
LABELS = ["Vg={}", "Vgs = {} V", "VG={}V", "Vgs {:.1f}", "Vg: {}V", "Gate = {} V", "V2={}"]
COMMENTS = [
    "# Id versus Vd",
    "% before the sweep: Ua = 3.0 V  Ia = 0.0005 A  Ub = 3.0 V",
    "# 1, 2, 3",
    "* Vg stepped, Vd swept",
    "# max Vbs = -5 V",
    "// compliance current (mA): 10",
    "# run 7 of 9",
]


@dataclass
class Layout:
    text: str
    positions: dict[str, int]  # of the first curve's columns, from 1
    headings: dict[str, str]
    unstored: list[str] = field(default_factory=list)  # the names of the other columns
    unit: str = "A"


def draw(seed):
    rng = np.random.default_rng(seed)

    def pick(options):
        return options[rng.integers(len(options))]

    shape = pick(["long", "stacked", "footed", "wide", "groups"])
    separator = pick([",", "\t", ";", "   "])
    unit, factor = pick([("A", 1), ("mA", 1e3), ("uA", 1e6), ("µA", 1e6)])
    unit_place = pick(["[{}]", "({})", "row", "row", "title"]) if unit != "A" else pick(["", "row"])
    names = {role: pick(options) for role, options in NAMES.items()}
    if separator == "   ":
        names = {role: name.replace(" ", "_") for role, name in names.items()}
    label, label_row = pick(LABELS), rng.random() < 0.5
    extra = ["other"] if rng.random() < 0.5 else []
    curves = POINTS.reshape(3, -1, 4)

    def values(role, rows):
        noise = 7 + rng.random(len(rows))
        return {"vg": rows[:, 0], "vd": rows[:, 1], "id": rows[:, 3] * factor}.get(role, noise)

    def table(columns):
        """From (role, points, label) for each column."""
        cells = [names[role] for role, _, _ in columns]
        units = [{"id": unit, "other": "s"}.get(role, "V") for role, _, _ in columns]
        if "{" in unit_place:
            cells = [f"{c} {unit_place.format(u)}" for c, u in zip(cells, units, strict=True)]
        labels = [text for _, _, text in columns]
        if not label_row:
            cells = [f"{c} ({t})" if t else c for c, t in zip(cells, labels, strict=True)]
        if rng.random() < 0.3:
            units = [
                (u if role == "id" else "") for u, (role, _, _) in zip(units, columns, strict=True)
            ]
        head = (
            [cells]
            + ([units] if unit_place == "row" else [])
            + ([labels] if label_row and any(labels) else [])
        )
        head = [head[i] for i in rng.permutation(len(head))]
        data = np.column_stack([values(role, rows) for role, rows, _ in columns])
        body = [[f"{v:.9g}" for v in row] for row in data]
        if rng.random() < 0.2:
            body.insert(4, [pick(COMMENTS)])
        return [separator.join(row) for row in head + body], cells

    if shape == "long":
        roles = list(rng.permutation(["vg", "vd", "id", *extra]))
        lines, cells = table([(role, POINTS, "") for role in roles])
    elif shape in ("stacked", "footed"):
        roles, lines = ["vd", "id", *extra], []
        for curve in curves:
            own, cells = table([(role, curve, "") for role in roles])
            text = [label.format(curve[0, 0])]
            lines += text + own if shape == "stacked" else own + text
    else:
        roles = ["vd", "id", *extra]
        each = roles if shape == "groups" else roles[1:]
        marked = each if not label_row else [pick([each[0], "id"])]
        columns = ([("vd", curves[0], "")] if shape == "wide" else []) + [
            (role, c, (label.format(c[0, 0]) if role in marked else ""))
            for c in curves
            for role in each
        ]
        lines, cells = table(columns)
    title = [pick(COMMENTS) for _ in range(rng.integers(3))]
    title += [f"# current in {unit}"] if unit_place == "title" else []
    return Layout(
        "\n".join(title + lines) + "\n",
        {role: i for i, role in enumerate(roles, 1)},
        dict(zip(roles, cells, strict=False)),
        [names["other"]] * len(extra),
        unit,
    )


def follow(advice, layout, facts, by_position):
    """The options after one more round. The user knows the columns, and takes the first offer."""
    offers = [shlex.split(text)[0] for text in re.findall(r"--column ('[^']*'|[^\s,;)]+)", advice)]
    columns = list(facts.get("columns", []))
    role, _, target = offers[0].partition("=") if offers else ("", "", "")
    if target == "NAME_OR_POSITION" and role in layout.positions:
        column = layout.positions[role] if by_position else layout.headings[role]
        offer = f"{role}={column}"
    elif role == "vg" and "V2" in advice:
        offer = "vg=V2"
    elif target and target != "NAME_OR_POSITION":
        offer = offers[0]
    else:
        assert "--step" in advice, advice
        return facts | {"step": "vgs=" + ",".join(map(str, GATES))}
    return facts | {"columns": [c for c in columns if not c.startswith(f"{role}=")] + [offer]}
