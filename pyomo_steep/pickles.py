"""The format of our pickles: a kind, a version and named fields, which ``load`` opens.

Every stored file names this module and ``load``, so neither may move. A pickle names nothing else
of ours, so a class may move or be renamed as long as it keeps its kind and its fields.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import fields as declared_fields
from dataclasses import is_dataclass
from pickle import UnpicklingError
from typing import Any, TypeVar

Fields = dict[str, Any]
Class = TypeVar("Class", bound=type)

# Each row is the version that added a field, its kind and name, and its value in older pickles.
# Version 0 is release 0.1.0, which pickled its objects' attributes under their classes' names.
ADDED_FIELDS: list[tuple[int, str, str, Any]] = [
    (1, "report", "pivots", None),
    (1, "report", "finished_by", None),
    (1, "report", "shortfall", []),
    (1, "round", "violation", None),
    (2, "residuals", "complementarity", None),
    (3, "report", "_frames", None),
]
VERSION = max(version for version, *_ in ADDED_FIELDS)

CLASSES: dict[str, Any] = {}  # Each kind has its class here.


def load(kind: str, version: int, fields: Fields | None = None) -> Any:
    """Return a named tuple made of the fields, or an empty object whose fields follow.

    The fields of an object come later because they may lead back to it, as a tag's blocks do.
    """
    if version > VERSION or kind not in CLASSES:
        raise UnpicklingError(
            f"This pickle holds a '{kind}' that a later pyomo-steep wrote, in format {version}. "
            f"The installed one reads formats up to {VERSION}. Upgrade pyomo-steep to open it."
        )
    cls = CLASSES[kind]
    return cls.__new__(cls) if fields is None else cls(**_upgraded(kind, version, fields))


def stored(kind: str) -> Callable[[Class], Class]:
    """Make a class pickle as this kind. ``import pyomo_steep`` must import the class.

    The fields are what its ``__getstate__`` returns, or else its attributes. Its ``__setstate__``,
    if it has one, gets them with the added fields filled in.
    """

    def register(cls: Any) -> Any:
        CLASSES[kind] = cls
        if issubclass(cls, tuple):
            cls.__reduce_ex__ = lambda self, _: (load, (kind, VERSION, self._asdict()))
        else:
            cls.__reduce_ex__ = lambda self, _: _reduced(kind, self)
            cls.__setstate__ = _upgrading(kind, getattr(cls, "__setstate__", _set_attributes))
        return cls

    return register


def _reduced(kind: str, thing: Any) -> tuple[Any, ...]:
    cls = type(thing)
    state = VERSION, _fields_of(thing)
    members = iter(thing) if isinstance(thing, list) else None
    if cls.__module__.partition(".")[0] != __package__:  # A user's subclass stays what it is.
        return cls.__new__, (cls,), state, members
    return load, (kind, VERSION), state, members


def _fields_of(thing: Any) -> Fields:
    if is_dataclass(thing) and "__getstate__" not in vars(type(thing)):
        return {field.name: getattr(thing, field.name) for field in declared_fields(thing)}
    return thing.__getstate__() or {}


def _upgrading(kind: str, restore: Callable[[Any, Any], None]) -> Callable[[Any, Any], None]:
    def set_state(self: Any, state: Any) -> None:
        version, fields = state if isinstance(state, tuple) else (0, state)
        # In version 0, a subclass of one of Pyomo's classes has Pyomo's state, which is a list.
        restore(self, _upgraded(kind, version, fields) if isinstance(fields, dict) else fields)

    return set_state


def _upgraded(kind: str, version: int, fields: Fields) -> Fields:
    missing = {
        name: copy(default)
        for since, owner, name, default in ADDED_FIELDS
        if owner == kind and since > version
    }
    return missing | fields


def _set_attributes(thing: Any, fields: Fields) -> None:
    vars(thing).update(fields)  # A frozen dataclass would refuse setattr.
