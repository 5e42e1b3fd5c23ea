"""Find the installed plugins. One that is broken is named, and the others work."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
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
_KINDS: dict[str, type] = {"model": Model, "reader": Reader, "exporter": Exporter}
_Items = dict[tuple[str, str], Any]  # models, readers and exporters, by kind and name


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


@dataclass(frozen=True, eq=False)
class _Plugin:
    entry: EntryPoint
    hooks: object  # the module or object that holds them
    alone: pluggy.PluginManager  # with no other plugin registered
    wraps: bool  # it runs around the other plugins' hooks
    reorders: bool  # it asks to be called before or after them


def load_plugins() -> Registry:
    """Add the plugins one at a time, so that whatever goes wrong is the newest one's doing."""
    registry, plugins = Registry(), []
    # Ours first, so that a stranger's cannot take a built-in name.
    for entry in sorted(
        entry_points(group=GROUP), key=lambda e: (e.module.split(".")[0] != _OWN_PACKAGE, e.name)
    ):
        with _blaming(entry, registry):
            plugins.append(_inspect(entry, entry.load()))
    working: set[_Plugin] = set()
    items: _Items = {}
    # Wrappers last, because they may rely on what any other plugin gives.
    for plugin in sorted(plugins, key=lambda p: (p.wraps, p.reorders)):
        with _blaming(plugin.entry, registry):
            if plugin.wraps or plugin.reorders:
                now = _call(_together([p for p in plugins if p in working or p is plugin]), {})
            else:  # it only adds to the end, so the others' hooks need not run again
                now = _call(plugin.alone, items)
            for key, item in now.items():
                # By the class's name, since a hook may define the class anew on each call.
                if repr(type(item)) != repr(type(items.get(key))):
                    registry.entries[key] = plugin.entry
            working.add(plugin)
            items = now
    models, registry.readers, registry.exporters = (
        {name: item for (own, name), item in items.items() if own == kind} for kind in _KINDS
    )
    # Simplest first, which is the order in which a textbook brings them in.
    registry.models = dict(sorted(models.items(), key=lambda m: len(m[1].parameters)))
    return registry


@contextmanager
def _blaming(entry: EntryPoint, registry: Registry) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        registry.broken[entry.name] = f"{type(error).__name__}: {error}"


def _new_manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager(GROUP)
    manager.add_hookspecs(Hooks)
    return manager


@cache  # registering is most of the cost of `load_plugins`, which nearly every API call makes
def _inspect(entry: EntryPoint, hooks: object) -> _Plugin:
    """Have pluggy check the names and arguments of a plugin's hooks."""
    manager = _new_manager()
    manager.register(hooks, entry.name)
    manager.check_pending()
    marks = [m for hook in manager.get_hookcallers(hooks) or () for m in hook.get_hookimpls()]
    if not marks:
        raise TypeError("it adds nothing; is its hook marked with @hookimpl?")
    wraps = any(m.wrapper or m.hookwrapper for m in marks)
    reorders = any(m.tryfirst or m.trylast for m in marks)
    return _Plugin(entry, hooks, manager, wraps, reorders)


def _together(plugins: Sequence[_Plugin]) -> pluggy.PluginManager:
    manager = _new_manager()
    for plugin in reversed(plugins):  # pluggy calls the last that was registered first
        manager.register(plugin.hooks, f"{plugin.entry.name} = {plugin.entry.value}")
    return manager


def _call(manager: pluggy.PluginManager, earlier: _Items) -> _Items:
    """The `earlier` items, and then those that the manager's plugins give."""
    items = dict(earlier)
    for kind, base in _KINDS.items():
        hook = f"extractor_{kind}s"
        results = getattr(manager.hook, hook)()
        if results is None:
            raise TypeError(f"a wrapper of {hook} must return the list of results")
        for result in results:
            for item in result if isinstance(result, Iterable) else [None]:
                if not isinstance(item, base):
                    raise TypeError(f"{hook} must return a list of instances of {base.__name__}")
                items[_checked_key(kind, item, items)] = item
    return items


def _checked_key(kind: str, item: Any, known: _Items) -> tuple[str, str]:
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", item.name):
        raise ValueError(f"the name {item.name!r} must be letters, digits and hyphens")
    if (kind, item.name) in known:
        raise ValueError(f"the name {item.name!r} is taken by another plugin")
    names = [p.name for p in getattr(item, "parameters", ())]
    if isinstance(item, Model) and (
        len({name.lower() for name in names}) < max(len(names), 1)
        or not all(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) for name in names)
    ):
        raise ValueError("its parameters need distinct names, of letters, digits and underscores")
    return kind, item.name
