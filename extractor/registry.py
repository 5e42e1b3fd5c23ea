"""Find the installed plugins. One that is broken is named, and the others work."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

import pluggy

from extractor.domain.errors import UsageError
from extractor.fitting.model import Model
from extractor.output.exporter import Exporter
from extractor.reading.records import Reader

GROUP = "extractor"
_OWN_PACKAGE = "extractor_plugins"
_hookspec = pluggy.HookspecMarker(GROUP)
T = TypeVar("T")


class Hooks:
    @_hookspec
    def extractor_models(self) -> Iterable[Model] | None:
        """The models that this plugin adds."""

    @_hookspec
    def extractor_readers(self) -> Iterable[Reader] | None:
        """The file dialects that this plugin adds."""

    @_hookspec
    def extractor_exporters(self) -> Iterable[Exporter] | None:
        """The export formats that this plugin adds."""


@dataclass
class Registry:
    models: dict[str, Model] = field(default_factory=dict)
    readers: dict[str, Reader] = field(default_factory=dict)
    exporters: dict[str, Exporter] = field(default_factory=dict)
    entries: dict[tuple[str, str], EntryPoint] = field(default_factory=dict)  # by kind and name
    broken: dict[str, str] = field(default_factory=dict)

    def model(self, name: str) -> Model:
        return self._named("model", self.models, name)

    def exporter(self, name: str) -> Exporter:
        return self._named("export format", self.exporters, name)

    def _named(self, kind: str, known: dict[str, T], name: str) -> T:
        if name not in known:
            broken = "".join(f" The plugin {n} is broken: {why}" for n, why in self.broken.items())
            raise UsageError(
                f"no {kind} is named {name!r}; choose from {', '.join(known)}.{broken}"
            )
        return known[name]


def load_plugins() -> Registry:
    registry, manager = Registry(), pluggy.PluginManager(GROUP)
    manager.add_hookspecs(Hooks)
    # Ours first, so that a stranger's cannot take a built-in name.
    for entry in sorted(
        entry_points(group=GROUP), key=lambda e: (e.module.split(".")[0] != _OWN_PACKAGE, e.name)
    ):
        try:
            _load(entry, manager, registry)
        except (Exception, SystemExit) as error:
            registry.broken[entry.name] = f"{type(error).__name__}: {error}"
        # One at a time, so that whatever goes wrong is this plugin's doing.
        for plugin in manager.get_plugins():
            manager.unregister(plugin)
    # Simplest first, which is the order in which a textbook brings them in.
    registry.models = dict(sorted(registry.models.items(), key=lambda m: len(m[1].parameters)))
    return registry


def _load(entry: EntryPoint, manager: pluggy.PluginManager, registry: Registry) -> None:
    manager.register(entry.load(), entry.name)
    manager.check_pending()
    kinds: list[tuple[str, type, dict[str, Any]]] = [
        ("model", Model, registry.models),
        ("reader", Reader, registry.readers),
        ("exporter", Exporter, registry.exporters),
    ]
    found = []
    for kind, base, known in kinds:
        for result in getattr(manager.hook, f"extractor_{kind}s")():
            for item in result:
                if not isinstance(item, base):
                    raise TypeError(f"extractor_{kind}s must return instances of {base.__name__}")
                _validate(item, known)
                found.append((kind, known, item))
    if not found:
        raise TypeError("it adds nothing; is its hook marked with @hookimpl?")
    for kind, known, added in found:
        name = added.name  # type: ignore[attr-defined]
        known[name] = added
        registry.entries[kind, name] = entry


def _validate(item: Any, known: dict[str, Any]) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", item.name):
        raise ValueError(f"the name {item.name!r} must be letters, digits and hyphens")
    if item.name in known:
        raise ValueError(f"the name {item.name!r} is taken by another plugin")
    names = [p.name for p in getattr(item, "parameters", ())]
    if isinstance(item, Model) and (
        len({name.lower() for name in names}) < max(len(names), 1)
        or not all(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) for name in names)
    ):
        raise ValueError("its parameters need distinct names, of letters, digits and underscores")
