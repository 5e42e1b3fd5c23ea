"""Print the table of BSIM4 cards in docs/accuracy.md: `python benchmarks/cards.py MANIFEST...`.

A flavor's card is fitted without every third of its inner sizes, and then held against all of them.
The manifests may list C-V. Flavors with fewer than three inner sizes are skipped.
"""

import os
import sys
import time
from collections import defaultdict

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

import extractor
from extractor.api.fits.peers import unlike_peers
from extractor.api.loading import selected_curves
from extractor.api.workers import core_count
from extractor.cards.agreement import agreements
from extractor.cards.bsim4.device_choice import why_unfit
from extractor.cards.spice.simulation import bsim4


def size(item):
    return item.device.l, item.device.w


def withheld_sizes(devices):
    """Never the shortest, longest or narrowest, so that the card need not extrapolate."""
    lengths, widths = zip(*map(size, devices), strict=True)
    ends = (min(lengths), max(lengths))
    inner = sorted({s for s in map(size, devices) if s[0] not in ends and s[1] > min(widths)})
    return inner[1::3] if len(inner) >= 3 else []


def spread(found):
    errors = [100 * each.error_on for each in found]
    return f"{np.median(errors):.1f} / {np.percentile(errors, 90):.0f}"


def capacitance(card, gate):
    errors = [c.error_cv for c in card.capacitances if c.device.sized == gate]
    return f"{100 * np.median(errors):.1f}" if errors else ""


def row(store, tech, flavor, devices):
    withheld = withheld_sizes(devices)
    for data in devices:
        if size(data) in withheld:
            one = extractor.Selection(tech=tech, flavor=flavor, device=data.device.name)
            extractor.annotate(store, one, tags={"withheld": "yes"})
    selection = extractor.Selection(tech=tech, flavor=flavor, tags={"withheld": ""})
    start = time.perf_counter()
    (card,) = extractor.fit_cards(store, selection, jobs=core_count()).cards
    seconds = time.perf_counter() - start
    found = agreements(bsim4("card", card.type, card.params), devices, core_count())
    parts = [[each for each in found if (size(each) in withheld) == out] for out in (False, True)]
    decades = np.median([each.error_all for each in found])
    cells = (
        f"{tech} {flavor}",
        len(found),
        *map(spread, parts),
        f"{decades:.2f}",
        f"{100 * np.median([each.error_gds for each in found if each.error_gds]):.0f}",
        *(capacitance(card, gate) for gate in (True, False)),
        f"{seconds:.0f} s",
    )
    return f"| {' | '.join(map(str, cells))} |"


def main(*manifests):
    with extractor.Store(":memory:", create=True) as store:
        for manifest in manifests:
            extractor.ingest(store, manifest=manifest)
        flavors, unlike = defaultdict(list), unlike_peers(store, extractor.Selection())
        for data in selected_curves(store, extractor.Selection()):
            if not why_unfit(data) and (data.device.path, data.temp) not in unlike:
                flavors[data.device.tech, data.device.flavor].append(data)
        print("| Flavor | Devices | Fitted | Withheld | Decades | gds | Gate | Junction | Time |")
        print("|---" * 9 + "|")
        for (tech, flavor), devices in flavors.items():
            if withheld_sizes(devices):
                print(row(store, tech, flavor, devices), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
