"""Arithmetic on LLVM vectors of float32.

Explicit vector types leave nothing to an auto-vectoriser. LLVM splits a vector that is wider than
the processor's registers, which also interleaves independent work to hide latency.
"""

import math
from collections.abc import Callable, Iterable, Sequence

from llvmlite import ir

from spikerl.engines.fused.codegen.numba_internals import PROCESSOR, cgutils

LANES = 16  # floats in the kernel's vectors; also the episodes of a large batch's block
FLOAT = ir.FloatType()
INT = ir.IntType(32)
HAS_AVX512 = "+avx512dq" in PROCESSOR[2]
REGISTER = 16 if HAS_AVX512 else 8  # floats in a vector register; AVX2 also has half as many

# Only fused multiply-adds are allowed: NaN and infinity must survive to be reported.
_FLAGS = ("contract",)
# A near-minimax fit of 2**x on [-0.5, 0.5] that is exact at 0, highest power first.
_EXP2 = (0.0013264735, 0.0096715175, 0.055507338, 0.24022242, 0.69314698, 1.0)
# The same of log(1 + x) / x on [sqrt(0.5) - 1, sqrt(2) - 1].
_LOG1P = (-0.1034806, 0.1627913, -0.1720159, 0.1989398, -0.2497338, 0.3333509, -0.5000029, 1.0)


def _on_numbers(instruction: str, *kind: str, **options: object) -> Callable[..., ir.Value]:
    def method(self: "VectorMath", x: ir.Value, y: ir.Value) -> ir.Value:
        return getattr(self.builder, instruction)(*kind, self.number(x), self.number(y), **options)

    return method


class VectorMath:
    """Emits operations on vectors of `width` floats. Operands may be plain Python numbers."""

    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.builder = builder
        self.width = width
        self.floats = ir.VectorType(FLOAT, width)
        self.ints = ir.VectorType(INT, width)

    def align_stack(self) -> None:
        """Keep spilled vectors from straddling cache lines, which LLVM does not do unasked."""
        self.builder.function.attributes.add("noinline")
        self.builder.function.attributes.alignstack = 64

    def constant(self, value: float) -> ir.Value:
        return ir.Constant(self.floats, [value] * self.width)

    def integer(self, value: int) -> ir.Value:
        return ir.Constant(self.ints, [value] * self.width)

    def splat(self, scalar: ir.Value) -> ir.Value:
        first = self.builder.insert_element(ir.Constant(self.floats, None), scalar, INT(0))
        return self.builder.shuffle_vector(first, first, self.integer(0))

    def shuffle(self, x: ir.Value, y: ir.Value, order: Iterable[int]) -> ir.Value:
        """Those elements of x followed by y."""
        indices = list(map(int, order))
        kind = ir.VectorType(INT, len(indices))
        return self.builder.shuffle_vector(x, y, ir.Constant(kind, indices))

    def load(self, base: ir.Value, index: ir.Value, kind: ir.Value = None) -> ir.Value:
        return self.builder.load(self._pointer(base, index, kind or self.floats), align=4)

    def store(self, base: ir.Value, index: ir.Value, value: ir.Value) -> None:
        self.builder.store(value, self._pointer(base, index, value.type), align=4)

    add = _on_numbers("fadd", flags=_FLAGS)
    subtract = _on_numbers("fsub", flags=_FLAGS)
    multiply = _on_numbers("fmul", flags=_FLAGS)
    divide = _on_numbers("fdiv")
    less = _on_numbers("fcmp_ordered", "<")
    less_equal = _on_numbers("fcmp_ordered", "<=")
    equal = _on_numbers("fcmp_ordered", "==")
    unequal = _on_numbers("fcmp_unordered", "!=")

    def both(self, x: ir.Value, y: ir.Value) -> ir.Value:
        return self.builder.and_(x, y)

    def either(self, x: ir.Value, y: ir.Value) -> ir.Value:
        return self.builder.or_(x, y)

    def negate(self, x: ir.Value) -> ir.Value:
        return self.builder.xor(x, ir.Constant(x.type, [1] * self.width))

    def select(self, condition: ir.Value, x: ir.Value, y: ir.Value) -> ir.Value:
        return self.builder.select(condition, self.number(x), self.number(y))

    def bit_mask(self, condition: ir.Value) -> ir.Value:
        bits = self.builder.bitcast(condition, ir.IntType(self.width))
        return self.builder.zext(bits, ir.IntType(64))

    def absolute(self, x: ir.Value) -> ir.Value:
        return self._intrinsic("fabs", x)

    def sqrt(self, x: ir.Value) -> ir.Value:
        return self._intrinsic("sqrt", x)

    def floor(self, x: ir.Value) -> ir.Value:
        return self._intrinsic("floor", x)

    def polynomial(self, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
        total: ir.Value = coefficients[0]
        for coefficient in coefficients[1:]:
            total = self.add(self.multiply(total, x), coefficient)
        return total

    def exp2(self, x: ir.Value) -> ir.Value:
        if HAS_AVX512:
            nearest = INT(8)
            current_rounding = INT(4)
            remainder = self._avx512("reduce", [x, nearest], current_rounding)
            power = self.polynomial(remainder, _EXP2)
            return self._avx512("scalef", [power, self.subtract(x, remainder)], current_rounding)
        x = self.select(self.less(x, -127.0), -127.0, x)
        x = self.select(self.less(128.0, x), 128.0, x)
        # Adding 1.5 * 2**23 rounds to a whole number and leaves it in the low bits, from where a
        # shift makes it an exponent; 127 is the exponent's bias.
        magic = 1.5 * 2**23 + 127
        rounded = self.add(x, magic)
        exponent = self.builder.shl(self.builder.bitcast(rounded, self.ints), self.integer(23))
        remainder = self.subtract(x, self.subtract(rounded, magic))
        scale = self.builder.bitcast(exponent, self.floats)
        return self.multiply(self.polynomial(remainder, _EXP2), scale)

    def log(self, x: ir.Value) -> ir.Value:
        edge = self.select(self.equal(x, 0.0), -math.inf, self.select(self.less(x, 0), math.nan, x))
        ordinary = self.both(self.less(0.0, x), self.less(x, math.inf))
        return self.select(ordinary, self.log_of_positive(x), edge)

    def log_of_positive(self, x: ir.Value) -> ir.Value:
        builder = self.builder
        root_half = 0x3F3504F3
        bits = builder.bitcast(x, self.ints)
        exponent = builder.ashr(builder.sub(bits, self.integer(root_half)), self.integer(23))
        mantissa = builder.sub(bits, builder.shl(exponent, self.integer(23)))
        excess = self.subtract(builder.bitcast(mantissa, self.floats), 1.0)
        return self.add(
            self.multiply(builder.sitofp(exponent, self.floats), math.log(2)),
            self.multiply(excess, self.polynomial(excess, _LOG1P)),
        )

    def number(self, x: ir.Value) -> ir.Value:
        """As in torch, a comparison counts as 0 or 1 in arithmetic."""
        if isinstance(x, int | float):
            return self.constant(float(x))
        return x if x.type == self.floats else self.builder.uitofp(x, self.floats)

    def _pointer(self, base: ir.Value, index: ir.Value, kind: ir.Value) -> ir.Value:
        return self.builder.bitcast(self.builder.gep(base, [index]), kind.as_pointer())

    def _intrinsic(self, name: str, x: ir.Value) -> ir.Value:
        return self._call(f"llvm.{name}.v{self.width}f32", [self.number(x)])

    def _avx512(self, name: str, operands: Sequence[ir.Value], rounding: ir.Value) -> ir.Value:
        """An instruction that LLVM offers only for one register, applied to each in turn."""
        parts = []
        for start in range(0, self.width, 16):
            own = range(start, start + 16)
            part = [self.shuffle(x, x, own) if x.type == self.floats else x for x in operands]
            unmasked = [part[0], ir.IntType(16)(-1), rounding]
            parts.append(self._call(f"llvm.x86.avx512.mask.{name}.ps.512", part + unmasked))
        while len(parts) > 1:
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [self.shuffle(x, y, range(2 * x.type.count)) for x, y in pairs]
        return parts[0]

    def _call(self, name: str, operands: Sequence[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, operands)
