"""Lots, wafers or dies side by side."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from extractor.analysis.comparison import Compared, Sample, against_baseline, compare_samples
from extractor.domain.device import is_place, origin_tags
from extractor.domain.natural_sort import natural


def compare_origins(samples: Sequence[Sample]) -> Iterator[tuple[str, list[Compared]]]:
    """For each flavor, the widest such tag that differs, and its rows against the first value."""
    flavors = defaultdict(list)
    for sample in samples:
        flavors[sample.device.tech, sample.device.flavor].append(sample)
    for members in flavors.values():
        names = origin_tags(
            {name: "any" for s in members for name in s.device.tags if not is_place(name)}
        )
        tag = next((n for n in names if len({s.device.tags.get(n) for s in members}) > 1), None)
        if tag:
            rows = compare_samples(members, tag, (), include_faulty=False)
            first = min((row.group for row in rows), key=natural)
            yield tag, against_baseline(rows, first, tag, any_length=False)
