"""Turns an object's attributes into data and back, without pickle.

A snapshot is a JSON tree and the bytes of its arrays. It is restored onto a twin: an object built
as the original was. Objects and arrays that were shared stay shared, and views stay views. What
isn't data stays as the twin has it: functions, settings, and a class's `transient` attributes.
"""

import copy
import json
import sys
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import mesa
import numpy as np
import pyarrow as pa
from numba.core.dispatcher import Dispatcher

from ...markets.settings import Settings

_PLAIN = (type(None), bool, int, float, str)
_SEQUENCES = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_CODE = (type, FunctionType, BuiltinFunctionType, Dispatcher, ModuleType)
_OF_MESA = ("model", "unique_id", "pos")
_ABSENT: Any = object()


class SnapshotError(Exception):
    """Something can't be stored, or doesn't fit its twin."""


class Scope:
    """What a snapshot refers to, and doesn't hold.

    `roots` and their parts are found again by name, and `kept` by their place in the twin. `homes`
    are the classes whose packages may be stored, beside bessfleet's own.
    """

    def __init__(
        self,
        roots: Mapping[str, object],
        kept: Iterable[object] = (),
        homes: Iterable[type] = (),
        within: "Scope | None" = None,
    ) -> None:
        self.homes = [kind.__module__.partition(".")[0] for kind in homes]
        self.named: dict[str, Any] = dict(within.named) if within else {}
        self.names: dict[int, str] = dict(within.names) if within else {}
        self.kept: dict[int, object] = dict(within.kept) if within else {}
        for name, root in roots.items():
            self._name(name, root)
        for value in kept:
            self.kept |= {id(part): part for part in (value, *vars_of(value).values())}

    def _name(self, name: str, value: object) -> None:
        if isinstance(value, list | tuple):
            for index, part in enumerate(value):
                self._name(f"{name}.{index}", part)
        elif isinstance(value, (*_PLAIN, np.random.Generator, dict, np.generic, *_CODE)):
            return
        elif id(value) not in self.names:
            self.names[id(value)], self.named[name] = name, value
            if isinstance(value, np.ndarray):
                self.names.setdefault(id(_owner(value)), name)
            elif type(value).__module__.startswith("bessfleet"):
                for attribute, part in vars_of(value).items():
                    self._name(f"{name}.{attribute}", part)

    def label(self, kind: type) -> str | None:
        """None for a foreign class. A plugin's module has a new name wherever its file lies."""
        top, dot, rest = kind.__module__.partition(".")
        if top != "bessfleet" and top not in self.homes:
            return None
        top = top if top == "bessfleet" else str(self.homes.index(top))
        return f"{top}{dot}{rest}:{kind.__qualname__}"

    def kind(self, label: str) -> type:
        """Imports nothing, so that a checkpoint can't run code."""
        module, _, name = label.partition(":")
        top, dot, rest = module.partition(".")
        top = self.homes[int(top)] if top.isdecimal() else top
        found: Any = sys.modules.get(top + dot + rest)
        for part in name.split("."):
            found = getattr(found, part, None)
        if not isinstance(found, type) or self.label(found) != label:
            raise SnapshotError(f"there is no class {name}")
        return found


def vars_of(value: object) -> dict[str, Any]:
    slots = [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())]
    in_slots = {n: getattr(value, n) for n in slots if n[:2] != "__" and hasattr(value, n)}
    return in_slots | getattr(value, "__dict__", {})


def _left_out(value: object) -> tuple[str, ...]:
    own = (name for kind in type(value).__mro__ for name in vars(kind).get("transient", ()))
    return (*own, *_OF_MESA * isinstance(value, mesa.Agent))


def _owner(array: np.ndarray) -> np.ndarray:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def _address(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


def capture(value: object, scope: Scope) -> bytes:
    writer = _Writer(scope)
    text = json.dumps(writer.write(value, ""), separators=(",", ":")).encode()
    body = b"".join([len(text).to_bytes(8, "little"), text, *writer.buffers])
    packed = len(body).to_bytes(8, "little") + pa.compress(body, "lz4", asbytes=True)
    return zlib.crc32(packed).to_bytes(4, "little") + packed


def unpack(snapshot: bytes) -> tuple[Any, memoryview]:
    """The tree, and the bytes of its arrays."""
    packed = memoryview(snapshot)[4:]
    if not packed or zlib.crc32(packed) != int.from_bytes(snapshot[:4], "little"):
        raise SnapshotError("its checksum is wrong")
    body = pa.decompress(packed[8:], int.from_bytes(packed[:8], "little"), "lz4", asbytes=True)
    stop = 8 + int.from_bytes(body[:8], "little")
    return json.loads(body[8:stop]), memoryview(body)[stop:]


def restore(snapshot: bytes, twin: Any, scope: Scope, steps: tuple[int, int] = (0, 0)) -> Any:
    """`steps` are the calendar's length then and now. Arrays by step get their twin's tail."""
    try:
        tree, buffer = unpack(snapshot)
        return _Reader(scope, buffer, steps).read(tree, twin)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise SnapshotError(f"{type(error).__name__}: {error}") from error


class _Writer:
    """A node is a plain value, or a list of its kind and content.

    Arrays, containers and objects are numbered as they are met, for later `same` nodes.
    """

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._met: dict[int, tuple[int, object]] = {}
        self._size = 0
        self.buffers: list[bytes] = []

    def write(self, value: Any, path: str) -> Any:
        kind, scope = type(value), self._scope
        if kind in _PLAIN:
            return value
        if issubclass(kind, np.generic) and value.dtype.kind in "biuf":
            return ["scalar", value.dtype.str, value.item()]
        if kind in (slice, range):
            return [kind.__name__, *self._each((value.start, value.stop, value.step), path)]
        if (name := scope.names.get(id(value))) and scope.named[name] is value:
            return ["named", name]
        if isinstance(value, MethodType):
            return ["method", self.write(value.__self__, path), value.__name__]
        if id(value) in scope.kept:
            return ["shared"]
        if isinstance(value, (*_CODE, Settings)):
            return ["kept", path, getattr(value, "__qualname__", None)]
        if kind is tuple:
            return ["tuple", *self._each(value, path)]
        if isinstance(value, tuple) and (label := scope.label(kind)):
            return ["record", label, *self._each(value, path)]
        if id(value) in self._met:
            return ["same", self._met[id(value)][0]]
        self._met[id(value)] = len(self._met), value
        return self._mutable(value, path)

    def _each(self, values: Iterable[object], path: str) -> Iterator[Any]:
        return (self.write(value, path) for value in values)

    def _mutable(self, value: Any, path: str) -> list[Any]:
        kind = type(value)
        if kind is np.ndarray and value.dtype.kind in "biufc":
            return self._array(value, path)
        if kind is np.random.Generator:
            return ["generator", self.write(value.bit_generator.state, path)]
        if kind in _SEQUENCES.values():
            return [kind.__name__, *self._each(value, path)]
        if kind is deque:
            return ["deque", value.maxlen, *self._each(value, path)]
        if isinstance(value, dict):
            return ["dict", *(list(self._each(item, path)) for item in value.items())]
        label, left_out = self._scope.label(kind), _left_out(value)
        if label is None or kind.__new__ is not object.__new__:
            raise SnapshotError(f"{path} holds a {kind.__name__}, which isn't plain data")
        state = {
            name: self.write(part, f"{kind.__name__}.{name}")
            for name, part in vars_of(value).items()
            if name not in left_out
        }
        return ["object", label, state]

    def _array(self, array: np.ndarray, path: str) -> list[Any]:
        owner, scope = _owner(array), self._scope
        form = [array.dtype.str, array.shape, array.flags.writeable]
        if owner is not array and owner.flags.c_contiguous and id(owner) not in scope.kept:
            name = scope.names.get(id(owner))
            base = scope.named[name] if name else owner
            offset = _address(array) - _address(base)
            return ["view", *form, array.strides, offset, self.write(base, path)]
        order = "F" if np.isfortran(array) else "C"
        self.buffers.append(array.tobytes(order))
        self._size += array.nbytes
        return ["array", *form, order, self._size - array.nbytes]


class _Reader:
    def __init__(self, scope: Scope, buffer: memoryview, steps: tuple[int, int]) -> None:
        self._scope, self._buffer, self._steps = scope, buffer, steps
        self._met: list[Any] = []
        self._used: set[int] = set()

    def read(self, node: Any, twin: Any) -> Any:
        match node:
            case ["scalar", dtype, value]:
                return np.dtype(dtype).type(value)
            case ["slice" | "range" as kind, *parts]:
                return (slice if kind == "slice" else range)(*self._each(parts, None))
            case ["named", name]:
                return self._scope.named[name]
            case ["method", owner, name]:
                return getattr(self.read(owner, getattr(twin, "__self__", _ABSENT)), name)
            case ["shared"]:
                return None if twin is _ABSENT else twin
            case ["kept", path, name]:
                if twin is _ABSENT or twin is None or getattr(twin, "__qualname__", None) != name:
                    raise SnapshotError(f"{path} isn't data, and wasn't set so in __init__")
                return twin
            case ["tuple", *parts]:
                return tuple(self._each(parts, twin))
            case ["record", label, *parts]:
                return tuple.__new__(self._scope.kind(label), self._each(parts, twin))
            case ["same", number]:
                return self._met[number]
            case list():
                number = len(self._met)
                self._met.append(None)
                self._met[number] = self._mutable(node, twin, number)
                return self._met[number]
        return node

    def _each(self, nodes: list[Any], twin: Any) -> list[Any]:
        twins = twin if isinstance(twin, list | tuple) else ()
        return [self.read(n, twins[i] if i < len(twins) else _ABSENT) for i, n in enumerate(nodes)]

    def _reusable(self, twin: Any, kind: type) -> bool:
        """Once, and only if it is nobody else's."""
        taken = id(twin) in self._used or id(twin) in self._scope.names
        self._used.add(id(twin))
        return type(twin) is kind and not taken

    def _mutable(self, node: list[Any], twin: Any, number: int) -> Any:
        match node:
            case ["array", dtype, shape, writeable, order, offset]:
                array = np.ndarray(shape, dtype, self._buffer, offset, order=order).copy(order)
                if self._has_grown(shape, twin):
                    array = np.concatenate([array, twin[len(array) :]])
                array.flags.writeable = writeable
                return array
            case ["view", dtype, shape, writeable, strides, offset, base]:
                base = self.read(base, _owner(twin) if isinstance(twin, np.ndarray) else _ABSENT)
                owner = _owner(base)
                shape = twin.shape if self._has_grown(shape, twin) else shape
                offset += _address(base) - _address(owner)
                view = np.ndarray(shape, dtype, owner, offset, strides)
                view.flags.writeable = writeable and owner.flags.writeable
                return view
            case ["generator", state]:
                reuse = self._reusable(twin, np.random.Generator)
                rng = twin if reuse else np.random.default_rng(0)
                rng.bit_generator.state = self.read(state, _ABSENT)
                return rng
            case ["deque", length, *parts]:
                return deque(self._each(parts, None), length)
            case ["dict", *items]:
                # A copy keeps a defaultdict's kind and factory.
                twins = twin if isinstance(twin, dict) else {}
                self._met[number] = table = copy.copy(twins)
                table.clear()
                for key, value in items:
                    key = self.read(key, _ABSENT)
                    table[key] = self.read(value, twins.get(key, _ABSENT))
                return table
            case ["object", label, state]:
                # A class defined within a function can't be looked up, but its twin is at hand.
                same = self._scope.label(type(twin)) == label
                kind = type(twin) if same else self._scope.kind(label)
                value = twin if self._reusable(twin, kind) else object.__new__(kind)
                self._met[number], twins = value, vars_of(twin)
                for name, part in state.items():
                    object.__setattr__(value, name, self.read(part, twins.get(name, _ABSENT)))
                return value
        return _SEQUENCES[node[0]](self._each(node[1:], twin))

    def _has_grown(self, shape: list[int], twin: Any) -> bool:
        if not shape or not isinstance(twin, np.ndarray) or list(twin.shape[1:]) != shape[1:]:
            return False
        return twin.ndim > 0 and shape[0] < len(twin) and (shape[0], len(twin)) == self._steps
