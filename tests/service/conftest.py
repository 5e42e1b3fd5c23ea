from contextlib import chdir
from pathlib import Path

import pytest
from served import served
from stored_cards import add_card, measure, two_devices

import extractor


@pytest.fixture(scope="session")
def small_library(tmp_path_factory):
    """Simulated devices, a card, a corrected file, and two releases, of which one is withdrawn."""
    with chdir(tmp_path_factory.mktemp("library")), extractor.Store(create=True) as store:
        two_devices(store, tags={"lot": "A"})
        measure(store, "a", 0.5, file="other_a.csv", tech="u", temp="85C")
        measure(store, "a", 0.55, file="other_cold.csv", tech="u")
        measure(store, "b", 0.6, file="other_b.csv", tech="u", flavor="x/[y]*")
        extractor.fit(store)
        extractor.create_release(store, "lib", "1", note="first")
        measure(store, "b", 0.8, l="2u", replace=True)
        extractor.fit(store)
        chosen = extractor.Selection(tech="t")
        add_card(store, tech="t")
        extractor.create_release(store, "lib", "2", chosen)
        extractor.withdraw_release(store, "lib@1", "wrong wafer")
        return Path("extractor.db").absolute()


@pytest.fixture(scope="session")
def library(small_library):
    with served(small_library, "--read-only") as client:
        yield client
