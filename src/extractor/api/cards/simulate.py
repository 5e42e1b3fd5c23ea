"""Sweep a model of a SPICE library, and store its curves like measurements."""

import io
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np

from extractor.api.cards.models import ModelSource, transistor_of
from extractor.api.catalog import devices
from extractor.api.ingest.files import FileResult, ingest
from extractor.api.ingest.inputs import Upload
from extractor.api.workers import Progress
from extractor.cards.spice import ngspice
from extractor.cards.spice.library import Library
from extractor.cards.spice.simulation import SpiceModel
from extractor.cards.spice.sweeps import sweep_model
from extractor.cards.spice.wiring import wire
from extractor.domain.checks import public
from extractor.domain.device import Device
from extractor.domain.display import describe
from extractor.domain.errors import ExtractorError, UsageError, message_of, warn
from extractor.domain.remedies import advice
from extractor.domain.selection import Selection
from extractor.domain.units import parse_supply
from extractor.output.files import PathLike
from extractor.output.names import stable_name
from extractor.reading.facts.facts import Facts, parse_fact, parse_name
from extractor.store.database.connection import Store, writing

SIMULATED = "simulated"  # the tag that marks such a device


def _each(name: str, given: float | str | Sequence[float | str]) -> list[float]:
    items = given.split(",") if isinstance(given, str) else np.ravel(np.array(given, object))
    if not (values := [parse_fact(name, item) for item in items]):
        raise UsageError(advice("{option:{}} is empty; give at least one value", name))
    return list(dict.fromkeys(values))


@public
def simulate(
    store: Store,
    library: PathLike,
    *,
    w: float | str | Sequence[float | str],
    l: float | str | Sequence[float | str],
    vdd: float | str,
    temp: float | str | Sequence[float | str] = "27C",
    section: str | None = None,
    name: str | None = None,
    type: str | None = None,
    tech: str | None = None,
    flavor: str | None = None,
    tags: Mapping[str, str] | None = None,
    terminals: str | Sequence[str] = (),
    scale: float | str | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> list[FileResult]:
    """Simulate each combination of `w`, `l` and `temp`, and store all of them or none.

    The technology is named after the library and its section, and the flavor after the model.
    Each device has the tags simulated, library, section and spice_model. Simulating it again
    replaces its curves. ngspice runs what the library contains, so give only one that you trust.
    """
    source, supply = ModelSource(library, section, name, terminals, scale), parse_supply(vdd)
    sizes, temps = list(product(_each("w", w), _each("l", l))), _each("temp", temp)
    ngspice.program()
    found, file = Library(library, section), Path(library)
    name, kind = transistor_of(found, name, type and parse_fact("type", type))
    origin = {SIMULATED: ngspice.version(), "library": file.name, "spice_model": name}
    labels = parse_fact(
        "tags", {**(tags or {}), **origin, **({"section": section} if section else {})}
    )
    home = (
        parse_name(tech or "_".join(filter(None, (file.stem, section)))),
        parse_name(flavor or name),
    )
    corner = f"{section}_" if section else ""
    wanted = [
        Device(*home, f"{corner}w{a * 1e6:g}u_l{b * 1e6:g}u", kind, a, b, tags=labels, vdd=supply)
        for a, b in sizes
    ]
    model, notes, built_in = wire(found, name, wanted, source.roles, source.unit)
    for which, size in built_in.items():
        if not math.isclose(size, getattr(wanted[0], which), rel_tol=1e-3):
            raise UsageError(
                advice(
                    "{} has a size of its own; give {choice:{}={}}", name, which, f"{size * 1e6:g}u"
                )
            )
    for note in notes:
        warn(note)
    files, runs = [], list(product(wanted, temps))
    with ThreadPoolExecutor(jobs) as pool:
        for done, own in enumerate(pool.map(lambda run: _files(model, *run), runs), 1):
            files += own
            if progress:
                progress(done, len(runs))
    with writing(store):
        _refuse_clashes(store, wanted, temps)
        results = ingest(store, files, replace=True)
        if refused := [result for result in results if result.status == "refused"]:
            raise ExtractorError(
                f"nothing was stored, since {refused[0].path}: " + refused[0].message
            )
    return results


def _refuse_clashes(store: Store, wanted: Sequence[Device], temps: Sequence[float]) -> None:
    home = wanted[0].tech, wanted[0].flavor
    redone = set(product((d.name for d in wanted), temps))
    named = devices(store, Selection(tech=home[0], flavor=home[1]))  # as globs, they may match more
    for d, temp in ((s.device, s.temp) for s in named if (s.device.tech, s.device.flavor) == home):
        if d.vdd != wanted[0].vdd and SIMULATED in d.tags and (d.name, temp) not in redone:
            raise ExtractorError(
                advice(
                    "{}/{} has other devices with a supply of {} V, and a flavor has only one; "
                    "name another {option:tech}, or simulate them all again",
                    *home,
                    d.vdd,
                )
            )
        if SIMULATED not in d.tags:
            raise ExtractorError(
                advice(
                    "{}/{} has measured devices, which simulated ones must not join; name another "
                    "{option:tech}",
                    *home,
                )
            )


def _files(model: SpiceModel, d: Device, temp: float) -> list[Upload]:
    try:
        sweeps = sweep_model(model, d, temp, d.vdd or 0.0)
    except ngspice.SimulationError as error:
        raise ExtractorError(
            f"nothing was stored, since {describe(d, temp)} cannot be simulated: "
            + message_of(error)
        ) from None
    facts = Facts(
        tech=d.tech,
        flavor=d.flavor,
        device=d.name,
        type=d.type,
        w=d.w,
        l=d.l,
        m=1,
        temp=temp,
        tags=d.tags,
        vdd=d.vdd,
    )
    files = []
    for kind, rows in sweeps.items():
        text, stem = io.BytesIO(), stable_name(d, temp)
        header = f"# Simulated with ngspice for {stem}\nVgs,Vds,Vbs,Id (A)"
        np.savetxt(text, rows, "%.9g", ",", header=header, comments="")
        files.append(Upload(f"{stem}_{kind}.csv", text.getvalue(), facts))
    return files
