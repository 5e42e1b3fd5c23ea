"""Choose the SPICE model that each selected flavor is held against."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from extractor.api.cards.stored import model_cards
from extractor.cards.spice.library import Library
from extractor.cards.spice.simulation import SpiceModel, bsim4
from extractor.cards.spice.wiring import transistor_names, wire
from extractor.domain.card import ModelCard
from extractor.domain.device import Device
from extractor.domain.display import some
from extractor.domain.errors import ExtractorError, UsageError, warn
from extractor.domain.remedies import advice
from extractor.domain.selection import Selection
from extractor.domain.units import parse_quantity
from extractor.output.files import PathLike
from extractor.output.text import identifiers
from extractor.store.database.connection import Store

Flavor: TypeAlias = tuple[str, str, str]  # technology, flavor and type
_UNITS = (1.0, 1e-3, 1e-6, 1e-9)


class Chosen(NamedTuple):
    label: str
    model: SpiceModel


@dataclass(frozen=True)
class ModelSource:
    """Where the models come from. With no `library`, they are the stored cards."""

    library: PathLike | None
    section: str | None
    name: str | None
    terminals: str | Sequence[str]
    scale: float | str | None

    def __post_init__(self) -> None:
        for option in ("section", "name", "terminals", "scale"):
            if self.library is None and getattr(self, option) not in (None, ()):
                raise UsageError(advice("{option:{}} is for a library; name its file too", option))
        if self.unit not in (None, *_UNITS):
            raise UsageError(
                advice(
                    "{option:scale} is the unit of W and L, like 1u or 1, and not {}", self.scale
                )
            )

    @property
    def unit(self) -> float | None:
        return None if self.scale is None else parse_quantity(self.scale)

    @property
    def roles(self) -> Sequence[str]:
        given = self.terminals
        return given.replace(",", " ").split() if isinstance(given, str) else given


def flavor_of(item: Device | ModelCard) -> Flavor:
    return item.tech, item.flavor, item.type


def stored_model(card: ModelCard) -> Chosen:
    return Chosen(f"BSIM4 card {card.id}", bsim4("card", card.type, card.params))


def choose_models(
    store: Store, selection: Selection, devices: Sequence[Device], source: ModelSource
) -> dict[Flavor, Chosen]:
    """A flavor that has no model is named in a warning, and left out."""
    flavors: dict[Flavor, list[Device]] = defaultdict(list)
    for device in devices:
        flavors[flavor_of(device)].append(device)
    if source.library is None:
        chosen, why = _stored(store, selection, flavors), "there is no stored card"
    else:
        library = Library(source.library, source.section)
        chosen = {}
        for flavor, name in _names(library, source.name, list(flavors)).items():
            model, notes, _ = wire(library, name, flavors[flavor], source.roles, source.unit)
            chosen[flavor] = Chosen(f"{name} of {library.label}", model)
            for note in notes:
                warn(note)
        why = f"{source.name} is of the other type" if source.name else "no model has that name"
    if missing := [f"{f[0]}/{f[1]} ({f[2].upper()}MOS)" for f in flavors if f not in chosen]:
        warn(f"not checked, since {why}: {some(missing)}")
    return chosen


def _stored(
    store: Store, selection: Selection, flavors: Mapping[Flavor, object]
) -> dict[Flavor, Chosen]:
    cards = [card for card in model_cards(store, selection) if flavor_of(card) in flavors]
    if not cards:
        holder = f"release {selection.release} has" if selection.release else "the store has"
        raise ExtractorError(
            advice("{} no card for the selected devices; run {command:card fit}", holder)
            + (" and make a new release" if selection.release else "")
            + ", or name a SPICE library to check"
        )
    for card in cards:
        if card.stale and not selection.release:
            warn(advice("the card of {} is older than its data; run {command:card fit}", card.path))
    return {flavor_of(card): stored_model(card) for card in cards}


def _names(library: Library, name: str | None, flavors: Sequence[Flavor]) -> dict[Flavor, str]:
    """The name given; or else each flavor's own; or else the only transistor of its type."""
    kinds = transistor_names(library)
    if name is None:
        own = {f: n for f in flavors for n in _spellings(f) if kinds.get(n) == {f[2]}}
        return own or {flavor: _only(library, kinds, flavor) for flavor in flavors}
    if (name := name.lower()) not in kinds:
        problem = f"has no MOSFET model or subcircuit called {name}"
        raise _choose(library, problem, [n for n in kinds if kinds[n]] or list(kinds), name)
    selected = {flavor[2] for flavor in flavors}
    if len(kinds[name]) != 1:
        if len(selected) > 1:
            raise ExtractorError(
                advice("{} does not show whether it is NMOS or PMOS; give {option:type}", name)
            )
        warn(f"{name} does not show its type, so it is taken to be {min(selected).upper()}MOS")
        return dict.fromkeys(flavors, name)
    if kinds[name].isdisjoint(selected):
        raise ExtractorError(
            advice(
                "{} is {}MOS, and the selected devices are {}MOS; choose another {option:name}, or "
                "other devices",
                name,
                min(kinds[name]).upper(),
                min(selected).upper(),
            )
        )
    return {flavor: name for flavor in flavors if flavor[2] in kinds[name]}


def transistor_of(library: Library, name: str | None, kind: str | None) -> tuple[str, str]:
    """The name and the type of the one model that is meant."""
    kinds = transistor_names(library)
    suited = [n for n in kinds if kinds[n] and (kind is None or kind in kinds[n])]
    if name is None and len(suited) != 1:
        raise _choose(
            library, f"has {len(suited) or 'no'} NMOS or PMOS models", suited or list(kinds), ""
        )
    if (name := (name or suited[0]).lower()) not in kinds:
        raise _choose(library, f"has no MOSFET model or subcircuit called {name}", suited, name)
    if len(kinds[name]) != 1 and kind is None:
        raise ExtractorError(
            advice("{} does not show whether it is NMOS or PMOS; give {option:type}", name)
        )
    if kind and kinds[name] and kind not in kinds[name]:
        raise UsageError(advice("{} is of the other type; leave {option:type} out", name))
    return name, kind or min(kinds[name])


def _spellings(flavor: Flavor) -> list[str]:
    """As `card export` may have written it, and as it is. The last that is there counts."""
    _, name, kind = flavor
    return [text.lower() for text in (*identifiers([f"{name}_{kind}", name]), name)]


def _only(library: Library, kinds: Mapping[str, set[str]], flavor: Flavor) -> str:
    suited, wanted = [name for name in kinds if kinds[name] == {flavor[2]}], flavor[2].upper()
    if len(suited) == 1:
        return suited[0]
    if suited:
        raise _choose(library, f"has {len(suited)} {wanted}MOS models", suited, flavor[1].lower())
    if kinds and all(kinds.values()):
        raise ExtractorError(
            advice("{} has no {}MOS model; narrow it with {option:type}", library.where, wanted)
        )
    raise _choose(library, f"shows no {wanted}MOS model", [n for n in kinds if not kinds[n]], "")


def _choose(library: Library, problem: str, names: Sequence[str], like: str) -> ExtractorError:
    nearest = sorted(names, key=lambda name: (like not in name, len(name)))
    remedy = (
        advice("choose a {option:name} from {}", some(nearest))
        if names
        else "check the file and section"
    )
    return ExtractorError(f"{library.where} {problem}; " + remedy)
