"""Runs the PTX that a GPU gets, one warp at a time, with a NumPy array for each register.

It refuses what could go wrong on a GPU although it works in lockstep: a branch on which the lanes
disagree, an address outside the arrays, and lanes or blocks that meet in memory without a fence.
An instruction that it does not know is an error, and so is one that the assembler may round in its
own way. NVIDIA's "Parallel Thread Execution ISA" defines the instructions.
"""

import ctypes
import operator
import re
from collections import defaultdict
from functools import cache

import numpy as np

LANES = np.arange(32)
TYPES = {"pred": np.dtype(bool), "f32": np.dtype("f4"), "f64": np.dtype("f8")} | {
    f"{name}{bits}": np.dtype(f"{code}{bits // 8}")
    for name, code in (("b", "u"), ("u", "u"), ("s", "i"))
    for bits in (8, 16, 32, 64)
}
U32 = TYPES["u32"]
REGISTER_TYPES = {"p": "pred", "rs": "b16", "r": "b32", "rd": "b64", "f": "b32", "fd": "b64"}
INSTRUCTION = re.compile(r"\s*(?:\{ \.reg \S+ tmp; )?(?:@(!?)(%p\d+) )?([a-z][\w.]*)\s*(.*?);")


class Refused(Exception):
    pass


class Array:
    """Some memory of this process, with a stamp of the last reader and writer of each element.

    A stamp is the number of the interval between two fences, times 64, plus the lane.
    """

    SEVERAL = 32  # in place of a lane

    def __init__(self, start, size, itemsize, writeable):
        self.start, self.size, self.itemsize, self.writeable = start, size, itemsize, writeable
        self.bytes = np.ctypeslib.as_array((ctypes.c_uint8 * size).from_address(start))
        self.reader, self.writer = np.zeros((2, size // itemsize if writeable else 0), np.int64)

    def as_type(self, dtype):
        return self.bytes[: self.size - self.size % dtype.itemsize].view(dtype)

    def elements(self, offsets, size):
        return offsets[:, None] // self.itemsize + np.arange(max(size // self.itemsize, 1))


class Memory:
    def __init__(self, arrays):
        self._arrays, self._last = sorted(arrays, key=lambda each: not each.writeable), {}
        self._now = self._block_start = 0

    def fence(self):
        self._now += 64
        self._own = (self._now + LANES)[:, None]

    def begin_block(self):
        self.fence()
        self._block_start = self._now

    def _find(self, addresses, size, alignment, line):
        low, high = int(addresses.min()), int(addresses.max()) + size
        if np.bitwise_or.reduce(addresses) % alignment == 0:
            for array in (*self._last.get(line, ()), *self._arrays):
                if array.start <= low and high <= array.start + array.size:
                    self._last[line] = [array]
                    return array, addresses - array.start
        raise Refused(f"bad address in line {line}")

    def _by_others(self, stamps):
        """By another lane since the last fence, or by another block."""
        is_recent = (stamps >= self._now) & (stamps != self._own)
        return is_recent | (stamps > 0) & (stamps < self._block_start)

    def _stamp(self, stamps, elements):
        earlier = stamps[elements]
        stamps[elements] = self._own
        stamps[elements[self._by_others(earlier) | (stamps[elements] != self._own)]] = (
            self._now + Array.SEVERAL
        )

    def load(self, addresses, dtype, alignment, line):
        array, offsets = self._find(addresses, dtype.itemsize, alignment, line)
        if array.writeable:
            elements = array.elements(offsets, dtype.itemsize)
            if self._by_others(array.writer[elements]).any():
                raise Refused(f"unfenced read in line {line}")
            self._stamp(array.reader, elements)
        return array.as_type(dtype)[offsets // dtype.itemsize]

    def store(self, addresses, values, alignment, line):
        array, offsets = self._find(addresses, values.itemsize, alignment, line)
        if not array.writeable:
            raise Refused(f"bad address in line {line}: the array is read-only")
        view, places = array.as_type(values.dtype), offsets // values.itemsize
        elements = array.elements(offsets, values.itemsize)
        met = self._by_others(array.reader[elements]) | self._by_others(array.writer[elements])
        if met[view[places] != values].any():
            raise Refused(f"unfenced write in line {line}")
        view[places] = values
        if (view[places] != values).any():
            raise Refused(f"lanes write different values to one place in line {line}")
        self._stamp(array.writer, elements)


def _shift_left(value, by):
    return np.where(by < 8 * value.itemsize, value << by.astype(value.dtype), value.dtype.type(0))


def _shift_right(value, by):
    shifted = value >> np.minimum(by, 8 * value.itemsize - 1).astype(value.dtype)
    return shifted if value.dtype.kind == "i" else shifted * (by < 8 * value.itemsize)


def _field(value, start, length):
    above = 8 * value.itemsize - length
    return _shift_right(_shift_left(value, above - start), above)


def _fused(a, b, c):
    wide = np.float64 if a.itemsize == 4 else np.longdouble
    return (a.astype(wide) * b + c).astype(a.dtype)


def _divide(a, b):
    return a / b if a.dtype.kind == "f" else (a - np.fmod(a, b)) // b


def _by_lane(function, dtype):
    return lambda *sides: np.array(
        [function(*map(int, own)) for own in zip(*sides, strict=True)], dtype
    )


def _unordered(compare):
    return lambda a, b: compare(a, b) | np.isnan(a) | np.isnan(b)


ARITHMETIC = {
    "mov": lambda a: a,
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "mad": lambda a, b, c: a * b + c,
    "fma": _fused,
    "div": _divide,
    "rem": np.fmod,
    "rcp": np.reciprocal,
    "sqrt": np.sqrt,
    "neg": operator.neg,
    "abs": np.abs,
    "min": np.fmin,
    "max": np.fmax,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "not": operator.invert,
    "copysign": lambda sign, value: np.copysign(value, sign),
    "shl": _shift_left,
    "shr": _shift_right,
    "bfe": _field,
    "popc": _by_lane(int.bit_count, U32),
}
COMPARISONS = {name: getattr(operator, name) for name in ("eq", "lt", "le", "gt", "ge")}
COMPARISONS["ne"] = lambda a, b: (a < b) | (a > b)
COMPARISONS |= {name + "u": _unordered(compare) for name, compare in COMPARISONS.items()}
COMPARISONS["num"] = lambda a, b: ~np.isnan(a) & ~np.isnan(b)
COMPARISONS["nan"] = lambda a, b: np.isnan(a) | np.isnan(b)


class Warp:
    def __init__(self, memory, parameters, block, blocks):
        self.memory, self.parameters = memory, parameters
        special = {"%tid.x": LANES, "%ctaid.x": block, "%nctaid.x": blocks}
        self.registers = {name: np.full(32, value, U32) for name, value in special.items()}


def _register_type(name):
    return TYPES[REGISTER_TYPES.get(name.strip("%0123456789"), "b32")]


def _reader(operand, dtype):
    """A function from a warp to the operand's values. A register keeps only their bits."""
    bits = dtype if dtype.kind == "b" else np.dtype(f"u{dtype.itemsize}")
    if not operand.startswith("%"):
        number = (
            int(operand[2:], 16) if operand[:2] in ("0f", "0d") else int(operand.rstrip("U"), 0)
        )
        constant = np.full(32, number % 2**64, np.uint64).astype(bits).view(dtype)
        return lambda warp: constant
    undefined = np.full(32, 0x5A5A5A5A5A5A5A5A).astype(_register_type(operand))
    if _register_type(operand) != bits:
        return lambda warp: warp.registers.get(operand, undefined).astype(bits).view(dtype)
    return lambda warp: warp.registers.get(operand, undefined).view(dtype)


def _assignment(register, function, *readers):
    own = _register_type(register)

    def step(warp):
        values = function(*[read(warp) for read in readers])
        is_same_size = values.itemsize == own.itemsize
        warp.registers[register] = values.view(own) if is_same_size else values.astype(own)

    return step


def _agreed(read, line):
    def value(warp):
        values = read(warp)
        if (values != values[0]).any():
            raise Refused(f"divergent branch in line {line}")
        return values[0]

    return value


def _access(words, operands, line):
    """A load or a store, of one value or of several in a row."""
    (place,), dtype = (each for each in operands if each.startswith("[")), TYPES[words[-1]]
    registers, (base, _, offset) = (
        [each for each in operands if each != place],
        place[1:-1].partition("+"),
    )
    if words[1] == "param":
        number = int(base.rpartition("_")[2])
        return _assignment(
            registers[0],
            lambda p: p.astype(f"u{dtype.itemsize}").view(dtype),
            lambda warp: np.full(32, warp.parameters[number]),
        )
    assert words[1] == "global", words
    start, steps = _reader(base, TYPES["s64"]), []

    def add_step(register, shift, alignment):
        def load(warp):
            return warp.memory.load(start(warp) + shift, dtype, alignment, line)

        if words[0] == "ld":
            steps.append(_assignment(register, lambda values: values, load))
        else:
            read = _reader(register, np.dtype(f"u{dtype.itemsize}"))
            steps.append(
                lambda warp: warp.memory.store(start(warp) + shift, read(warp), alignment, line)
            )

    for index, register in enumerate(registers):
        alignment = dtype.itemsize * (1 if index else len(registers))
        add_step(register, int(offset or 0) + index * dtype.itemsize, alignment)
    return steps[0] if len(steps) == 1 else lambda warp: [step(warp) for step in steps] and None


def _joined(low, high):
    return high.astype(np.uint64) << 32 | low


def _permute_bytes(low, high, selectors):
    assert not (selectors & 0x8888).any(), "signs are not spread"
    chosen = (_joined(low, high) >> 8 * (selectors >> 4 * at & 7) & 0xFF for at in range(4))
    return sum(byte << 8 * at for at, byte in enumerate(chosen)).astype(U32)


def _computation(words, operands):
    """The function of an instruction that sets a register, and the types of its sources."""
    name, dtype = words[0], TYPES[words[-1]]
    if name == "shfl":
        assert words[2] == "idx" and operands[3:] == ["31", "-1"]
        return lambda values, lanes: values[lanes % 32], [U32, U32]
    if name == "vote":
        assert words[2] == "ballot" and operands[2] == "-1"
        return lambda truths: np.packbits(truths, bitorder="little").view(U32).repeat(32), [
            TYPES["pred"]
        ]
    if name == "setp":
        return COMPARISONS[words[1]], [dtype] * 2
    if name == "selp":
        return lambda a, b, truths: np.where(truths, a, b), [dtype, dtype, TYPES["pred"]]
    if name == "cvt":
        assert words[1:-2] in ([], ["rn"]), words
        return lambda values: values.astype(TYPES[words[-2]]), [dtype]
    if name == "clz":
        return _by_lane(lambda value: 8 * dtype.itemsize - value.bit_length(), U32), [dtype]
    if name == "shf":
        assert words[2] == "wrap", words
        side = {"l": lambda both, by: both << by >> 32, "r": operator.rshift}[words[1]]
        return lambda a, b, by: side(_joined(a, b), by & 31).astype(U32), [U32] * 3
    if name == "prmt":
        assert words == ["prmt", "b32"], words
        return _permute_bytes, [U32] * 3
    if "wide" in words:
        wide = np.dtype(f"{dtype.kind}{2 * dtype.itemsize}")
        return lambda a, b, c=0: a.astype(wide) * b + c, [dtype, dtype, wide]
    if words[:2] == ["mul", "hi"]:
        return _by_lane(lambda a, b: a * b >> 8 * dtype.itemsize, dtype), [dtype] * 2
    assert words[1:-1] in ([], ["lo"], ["rn"]), words
    assert dtype.kind != "f" or name not in ("add", "sub", "mul") or "rn" in words, "may be fused"
    return ARITHMETIC[name], [dtype, U32, U32] if name in ("shl", "shr", "bfe") else [dtype] * 3


class Program:
    """Each step takes a warp, and returns the label to go on from, or None for the next step."""

    def __init__(self, ptx):
        self.parameters = len(re.findall(r"^\s*\.param ", ptx, re.M))
        self._tables = {
            name: labels.replace(",", " ").split()
            for name, labels in re.findall(r"(\$\w+): \.branchtargets([^;]*);", ptx)
        }
        self._steps, self._labels, self.lines = [], {}, []
        for line, text in enumerate(ptx.splitlines(), 1):
            if label := re.match(r"(\$\w+):\s*(//.*)?$", text):
                self._labels[label[1]] = len(self._steps)
            elif found := INSTRUCTION.match(text):
                self._steps.append(self._translate(*found.groups(), line))
                self.lines.append(line)
        self._labels["end"] = len(self._steps)

    def _translate(self, negated, guard, name, rest, line):
        words, operands = name.split("."), [each.strip(" {}") for each in rest.split(",")]
        if guard:
            assert words[0] == "bra", name
            is_true = _agreed(_reader(guard, TYPES["pred"]), line)
            return lambda warp: operands[0] if is_true(warp) != bool(negated) else None
        if words[0] in ("bra", "ret"):
            return lambda warp: operands[0] or "end"
        if words[0] == "brx":
            index = _agreed(_reader(operands[0], U32), line)
            return lambda warp: self._tables[operands[1]][index(warp)]
        if (name, rest) == ("bar.warp.sync", "-1"):
            return lambda warp: warp.memory.fence()
        if words[0] in ("ld", "st"):
            return _access(words, operands, line)
        assert words[0] != "mov" or len(operands) == 2, (name, rest)
        function, dtypes = _computation(words, operands)
        return _assignment(operands[0], function, *map(_reader, operands[1:], dtypes))

    def run(self, blocks, parameters, arrays):
        """Returns how often a warp has run each line."""
        memory, counts, steps = Memory(arrays), defaultdict(int), self._steps
        for block in range(blocks):
            memory.begin_block()
            warp, at = Warp(memory, parameters, block, blocks), 0
            with np.errstate(all="ignore"):
                while at < len(steps):
                    counts[self.lines[at]] += 1
                    label = steps[at](warp)
                    at = at + 1 if label is None else self._labels[label]
        return counts


program_of = cache(Program)
