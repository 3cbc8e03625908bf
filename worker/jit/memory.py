"""Records, vectors and spans: memory that Python and kernels both reach.

A record is a row of 8-byte slots, laid out like a C struct from its class's annotations. Inner
records and vector headers are embedded, so `solver.heap.scores[3]` costs two loads. Kernels read
every integer as 64 bits wide, whatever its stored width. The methods here are the Python side;
`lowering` gives kernels the same ones.
"""

import copy
import ctypes
import typing
from collections.abc import Iterable, Iterator
from functools import cache, cached_property, partial
from operator import attrgetter
from typing import Any, ClassVar, Generic, NamedTuple, NoReturn, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Item = TypeVar("Item", int, float)
Array = NDArray[Any]
REFERENCE = "reference"  # `Annotated[SomeRecord, REFERENCE]` points at a record instead of embedding it

_libc = ctypes.CDLL(None)
_libc.realloc.restype = ctypes.c_void_p
_libc.realloc.argtypes = [ctypes.c_void_p, ctypes.c_size_t]
_libc.free.argtypes = [ctypes.c_void_p]
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
_MAPPED_BYTES = 2 << 20  # more than the buffers of a round, which come and go too often for that
_Memory: Any = ctypes.c_char * 2**48  # one type for every view: ctypes would make and keep one for each length

# In a kernel a span is a pointer and a length. Python passes a contiguous numpy array for one.
ByteSpan = typing.Annotated[Array, "int8"]
IntSpan = typing.Annotated[Array, "int32"]
LongSpan = typing.Annotated[Array, "int64"]
FloatSpan = typing.Annotated[Array, "float64"]


def span_item(annotation: Any) -> str | None:
    """The item type of a span annotation, or None for any other annotation."""
    return getattr(annotation, "__metadata__", (None,))[0]


def return_free_memory() -> None:
    """Hand freed heap pages back to the system, where the C library can."""
    if hasattr(_libc, "malloc_trim"):
        _libc.malloc_trim(0)


def map_large_blocks() -> None:
    """Have each large block mapped by itself, so that freeing it gives the memory back. It holds for the whole process.

    glibc raises that threshold whenever such a block is freed, and later copies of the formula then leave holes.
    """
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_M_MMAP_THRESHOLD, _MAPPED_BYTES)
        _libc.mallopt(_M_TRIM_THRESHOLD, 2 * _MAPPED_BYTES)


def _allocate(old: int | None, size: int) -> int:
    if data := _libc.realloc(old, size):
        return data
    raise MemoryError("out of memory")


class Vector(Generic[Item]):
    """A growable array inside a record: three slots with its address, size and capacity."""

    item: ClassVar[str]

    def __init__(self, row: Any, slot: int, owner: "Record") -> None:
        self._row, self._slot, self._owner = row, slot, owner
        self.address = ctypes.addressof(row) + 8 * slot

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        owner = copy.deepcopy(self._owner, memo)
        return type(self)(owner._storage.row, self._slot, owner)

    @property
    def size(self) -> int:
        return int(self._row[self._slot + 1])

    @size.setter
    def size(self, size: int) -> None:
        self._row[self._slot + 1] = size

    def span(self) -> Array:
        """The items, without a copy. Stale once the vector grows or its record is gone."""
        if not self.size:
            return np.empty(0, self.item)
        return np.frombuffer(_Memory.from_address(self._row[self._slot]), self.item, self.size)

    def part(self, begin: int, end: int) -> Array:
        return self.span()[begin:end]

    def __getitem__(self, index: int) -> Item:
        return self.span()[index].item()

    def __setitem__(self, index: int, value: Item) -> None:
        self.span()[index] = value

    def __iter__(self) -> Iterator[Item]:
        """In a kernel, the loop also visits items that are pushed while it runs."""
        return iter(self.span().tolist())

    def resize(self, size: int) -> None:
        """Set the size. New items are not initialised."""
        if size > self._row[self._slot + 2]:
            data = _allocate(self._row[self._slot], size * np.dtype(self.item).itemsize)
            self._row[self._slot], self._row[self._slot + 2] = data, size
        self.size = size

    def reset(self, size: int, value: Item) -> None:
        self.resize(size)
        self.span()[:] = value

    def extend(self, size: int, value: Item) -> None:
        """Set the size. New items get the value."""
        old = self.size
        self.resize(size)
        self.span()[old:] = value

    def push(self, value: Item) -> None:
        self.resize(self.size + 1)
        self[-1] = value

    def pop(self) -> Item:
        value = self[-1]
        self.size -= 1
        return value

    def clear(self) -> None:
        self.size = 0

    def release(self) -> None:
        _release(self._row, self._slot)

    def trim(self) -> None:
        """Give back the room past the items (Python only)."""
        size = max(self.size, 1)
        if data := _libc.realloc(self._row[self._slot], size * np.dtype(self.item).itemsize):
            self._row[self._slot], self._row[self._slot + 2] = data, size

    def assign(self, values: ArrayLike) -> None:
        """Replace the items with a copy of `values` (Python only)."""
        array = np.asarray(values)
        self.resize(len(array))
        self.span()[:] = array

    def take(self) -> Array:
        """Return a copy of the items and clear the vector (Python only)."""
        items = self.span().copy()
        self.size = 0
        return items

    def detach(self) -> Array:
        """Hand the items' memory over to an array, without a copy (Python only)."""
        row, slot = self._row, self._slot
        if not self.size:
            return self.take()
        size = self.size
        data = _libc.realloc(row[slot], size * np.dtype(self.item).itemsize) or row[slot]
        row[slot] = row[slot + 1] = row[slot + 2] = 0
        memory = _Memory.from_address(data)
        memory.owner = _Owner([data])
        return np.frombuffer(memory, self.item, size)


def _release(row: Any, slot: int) -> None:
    _libc.free(row[slot])
    row[slot] = row[slot + 1] = row[slot + 2] = 0


class Bytes(Vector[int]):
    item = "int8"


class Ints(Vector[int]):
    item = "int32"

    def tolist(self) -> list[int]:
        """Without the cost of making an array (Python only)."""
        row, slot = self._row, self._slot
        if not row[slot + 1]:
            return []
        return memoryview(_Memory.from_address(row[slot]))[: 4 * row[slot + 1]].cast("B").cast("i").tolist()


class Longs(Vector[int]):
    item = "int64"


class Floats(Vector[float]):
    item = "float64"


class Field(NamedTuple):
    slot: int
    kind: Any
    is_reference: bool


class _Owner:
    """Frees memory when it goes. No Python code runs then, since a Ctrl-C that came inside would be swallowed."""

    __del__: Any = property(attrgetter("_free_all"))
    _free_all: Any = list  # until it has been set up

    def __init__(self, addresses: Iterable[int]) -> None:
        """The addresses are read only in the end."""
        self._free_all = partial(list, map(_libc.free, addresses))


class _Storage:
    """The slots of an outermost record. It frees the vectors when the last handle is gone."""

    def __init__(self, record: type["Record"]) -> None:
        self.row = (ctypes.c_int64 * record.slots)()
        self.reals = (ctypes.c_double * record.slots).from_buffer(self.row)
        self.record = record
        self.vectors = _vector_slots(typing.cast(Any, record))
        self.referenced: dict[int, Record] = {}
        self._owner = _Owner(map(self.row.__getitem__, self.vectors))

    def __reduce_ex__(self, protocol: Any) -> NoReturn:
        """Python's own ways to copy would give two owners the same addresses."""
        raise TypeError("a record holds addresses, so only copy.deepcopy can copy it")

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Storage":
        twin = memo[id(self)] = _Storage(self.record)
        headers = {slot + offset for slot in self.vectors for offset in range(3)}
        for slot in set(range(self.record.slots)) - headers:
            twin.row[slot] = self.row[slot]
        for slot, width in self.vectors.items():
            if capacity := self.row[slot + 2]:
                twin.row[slot] = _allocate(None, capacity * width)
                twin.row[slot + 1], twin.row[slot + 2] = self.row[slot + 1], capacity
                ctypes.memmove(twin.row[slot], self.row[slot], self.row[slot + 1] * width)
        for slot, record in self.referenced.items():
            twin.referenced[slot] = copy.deepcopy(record, memo)
            twin.row[slot] = twin.referenced[slot].address
        return twin


@cache
def _vector_slots(record: Any) -> dict[int, int]:
    """The first slot of each vector, and the bytes of one of its items."""
    slots = {}
    for slot, kind, is_reference in record.fields.values():
        if issubclass(kind, Vector):
            slots[slot] = np.dtype(kind.item).itemsize
        elif issubclass(kind, Record) and not is_reference:
            slots |= {slot + inner: width for inner, width in _vector_slots(kind).items()}
    return slots


def _accessor(field: Field) -> property:
    slot, kind, is_reference = field

    def read(record: "Record") -> Any:
        storage, index = record._storage, record._base + slot
        if kind is int or kind is bool:
            return kind(storage.row[index])
        if kind is float:
            return storage.reals[index]
        if is_reference:
            return storage.referenced[index]
        if issubclass(kind, Vector):
            return kind(storage.row, index, record)
        inner = kind.__new__(kind)
        inner._storage, inner._base = storage, index
        return inner

    def write(record: "Record", value: Any) -> None:
        storage, index = record._storage, record._base + slot
        if kind is int or kind is bool:
            storage.row[index] = value
        elif kind is float:
            storage.reals[index] = value
        elif is_reference:
            storage.referenced[index], storage.row[index] = value, value.address
        else:
            raise AttributeError("an embedded record or vector cannot be replaced")

    return property(read, write)


class Record:
    """Base of all records. Fields are `int`, `bool`, `float`, vectors or records, and start as zero."""

    fields: ClassVar[dict[str, Field]]
    slots: ClassVar[int]
    declared: ClassVar[dict[str, Any]]  # what the class body assigned to its fields

    def __init_subclass__(cls) -> None:
        cls.fields, cls.slots, cls.declared = {}, 0, {}
        for name, annotation in cls.__annotations__.items():
            is_reference = hasattr(annotation, "__metadata__")
            kind = annotation.__origin__ if is_reference else annotation
            if name in vars(cls):
                cls.declared[name] = vars(cls)[name]
            cls.fields[name] = Field(cls.slots, kind, is_reference)
            setattr(cls, name, _accessor(cls.fields[name]))
            if issubclass(kind, Record) and not is_reference:
                cls.slots += kind.slots
            else:
                cls.slots += 3 if issubclass(kind, Vector) else 1

    def __init__(self) -> None:
        self._storage, self._base = _Storage(type(self)), 0

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = type(self).__new__(type(self))
        twin._storage, twin._base = copy.deepcopy(self._storage, memo), self._base
        return twin

    @cached_property
    def address(self) -> int:
        return ctypes.addressof(self._storage.row) + 8 * self._base

    def numbers(self) -> dict[str, Any]:
        """The scalar fields by name."""
        return {name: getattr(self, name) for name, field in self.fields.items() if field.kind in (int, bool, float)}

    def release_all(self) -> None:
        """Free every vector, and keep the numbers (Python only)."""
        for slot in _vector_slots(typing.cast(Any, type(self))):
            _release(self._storage.row, self._base + slot)

    def erase(self) -> None:
        """Free every vector and zero every number, as in a new record (Python only)."""
        self.release_all()
        ctypes.memset(self.address, 0, 8 * self.slots)

    def copy_numbers(self, source: Self) -> None:
        """Only for a record that holds nothing but numbers, since vectors must not get two owners (Python only)."""
        ctypes.memmove(self.address, source.address, 8 * self.slots)

    def update(self, values: dict[str, Any]) -> Self:
        for name, value in values.items():
            if name not in self.fields:
                raise AttributeError(f"{type(self).__name__} has no field {name}")
            setattr(self, name, value)
        return self
