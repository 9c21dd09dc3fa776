"""What each class saves, stated apart from how it holds it.

The `_saved.py` of a folder calls `register` for that folder's classes. Those modules
are found by their name, and imported when a file is first written or read.
"""

import sys
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, fields, is_dataclass
from importlib import import_module
from importlib.resources import files
from typing import Any

from .members import REQUIRED, Instance, Sizes, Value, match, require

PACKAGE = __name__.partition(".")[0]


@dataclass(frozen=True)
class Schema:
    """The arguments of `register`, merged with those of the base."""

    tag: str | None
    cls: type
    members: dict[str, Value]
    params: dict[str, Value]
    derived: dict[str, Callable[[Any], Any] | None]
    retired: tuple[str, ...]
    rules: dict[str, Callable[[Any], Any]]
    snapshot: Callable[[Any], dict[str, Any]] | None
    restore: Callable[[Any, dict[str, Any]], Any] | None
    measure: Callable[[Any], Sizes | None] | None

    @property
    def is_plain(self) -> bool:
        """Whether the class is a dataclass or named tuple, which has no arguments."""
        return is_dataclass(self.cls) or issubclass(self.cls, tuple)

    def held(self, part: Any) -> dict[str, Any]:
        """All that `part` holds, by attribute."""
        if self.snapshot:
            return self.snapshot(part)
        if is_dataclass(part):
            return {each.name: getattr(part, each.name) for each in fields(part)}
        return part._asdict() if self.is_plain else dict(vars(part))

    def attribute(self, name: str) -> str:
        return self.members[name].at or name

    def state(self, part: Any) -> dict[str, Any]:
        """The members of `part` by saved name; none if it is not fitted."""
        held = self.held(part)
        places = {name: self.attribute(name) for name in self.members}
        return {name: held[at] for name, at in places.items() if at in held}

    def check(self, kinds: dict[str, Value], values: dict[str, Any]) -> Sizes:
        """The sizes that `values` share; ValueError if one is not of its kind."""
        sizes: Sizes = {}
        for name, kind in kinds.items():
            try:
                if name in values:
                    kind.check(values[name], sizes)
                else:
                    require(kind.optional, "is missing")
            except ValueError as error:
                raise ValueError(f"{self.tag}.{name} {error}") from None
        return sizes

    def check_rules(self, part: Any) -> None:
        for rule, holds in self.rules.items():
            require(holds(part), f"{self.tag} breaks the rule that {rule}")


def with_old(kinds: dict[str, Value], values: dict[str, Any]) -> dict[str, Any]:
    """`values`, and the stated value of each that a file of their age lacks."""
    values = dict(values)
    for name, kind in kinds.items():
        if name not in values and kind.old is not REQUIRED:
            old = kind.old
            values[name] = old(values) if callable(old) else deepcopy(old)
    return values


_SCHEMAS: dict[str | type, Schema] = {}


def register(
    tag: str | None,
    cls: type,
    members: Mapping[str, Value],
    *,
    base: Schema | None = None,
    params: Mapping[str, Value] | None = None,
    derived: Mapping[str, Callable[[Any], Any] | None] | None = None,
    retired: Iterable[str] = (),
    rules: Mapping[str, Callable[[Any], Any]] | None = None,
    snapshot: Callable[[Any], dict[str, Any]] | None = None,
    restore: Callable[[Any, dict[str, Any]], Any] | None = None,
    measure: Callable[[Any], Sizes | None] | None = None,
) -> Schema:
    """State what an estimator, a dataclass or a named tuple saves.

    Parameters
    ----------
    tag : its name in files, which never changes; None if it is only a `base`
    members : the kind of each, by a saved name that never changes; checked in order
    base : a schema whose declarations come first
    params : constructor arguments that need a check, or an `old` value other than the
        default. All arguments are saved, listed here or not.
    derived : attributes that are not saved, each with the function of the loaded part
        that restores it, or None if it may stay unset
    retired : members of older files that only `old` functions still read
    rules : what must hold of the fitted part beyond kinds and shapes, by description
    snapshot, restore : replace reading the attributes, and setting them on a new object
    measure : replaces the members as the source of the sizes that a holder sees
    """

    def merged(name: str, own: Mapping[str, Any] | None) -> dict[str, Any]:
        return {**getattr(base, name, {}), **(own or {})}

    schema = Schema(
        tag,
        cls,
        merged("members", members),
        merged("params", params),
        merged("derived", derived),
        (*getattr(base, "retired", ()), *retired),
        merged("rules", rules),
        snapshot,
        restore,
        measure,
    )
    if tag is not None:
        require(_SCHEMAS.get(tag, schema).cls is cls, f"The tag {tag!r} is taken.")
        _SCHEMAS[tag] = _SCHEMAS[cls] = schema
    return schema


def find_schema(key: str | type) -> Schema | None:
    """The schema of a tag, or of exactly a class: a subclass may hold more."""
    if key not in _SCHEMAS:
        folders = [
            f"{PACKAGE}.{folder.name}"
            for folder in files(PACKAGE).iterdir()
            if folder.joinpath("_saved.py").is_file()
        ]
        # Folders in use come first, and last the one that takes seconds to import sktime.
        folders.sort(key=lambda name: name.endswith("forecasting"))
        for folder in sorted(folders, key=lambda name: name not in sys.modules):
            if key not in _SCHEMAS and (folder in sys.modules or isinstance(key, str)):
                import_module(f"{folder}._saved")
    return _SCHEMAS.get(key)


def sizes_of(part: Any) -> Sizes | None:
    """The sizes of a part, whose members are checked; None if it is not fitted."""
    schema = find_schema(type(part))
    if schema is None:
        raise ValueError(f"is a {type(part).__name__}")
    if schema.measure:
        return schema.measure(part)
    state = schema.state(part)
    return schema.check(schema.members, state) if state or schema.is_plain else None


@dataclass
class Part(Instance):
    """A registered dataclass or a fitted estimator, of the class `cls`.

    Attributes
    ----------
    sizes : sizes of the part, each with the holder's size that it must equal. "inputs"
        and "outputs" are the holder's own unless listed; None leaves one free.
    unfitted : whether an estimator may also be unfitted
    """

    sizes: Mapping[str, str | None] = field(default_factory=dict)
    unfitted: bool = False

    def _check(self, value: Any, sizes: Sizes) -> None:
        super()._check(value, sizes)
        own = sizes_of(value)
        if own is None:
            return require(self.unfitted, "is not fitted")
        shared: Mapping[str, str | None]
        shared = {name: name for name in ("inputs", "outputs") if name in own}
        for name, size in {**shared, **self.sizes}.items():
            if size is not None:
                require(name in own, f"has no {name}")
                match(size, own[name], sizes)
