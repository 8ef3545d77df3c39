"""A small writer of LLVM functions over vectors of doubles.

Only numbers and generated names reach the code; no text of a user's does. LLVM maps the vectors to
AVX-512, AVX2, NEON or plain registers, whichever the CPU has.
"""

from __future__ import annotations

import struct

Operand = str | float


def literal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex().upper()


class Function:
    """One straight-line function of pointers. Operations are `width` lanes wide."""

    def __init__(self, name: str, pointers: list[str], width: int) -> None:
        arguments = ", ".join(f"ptr noalias %{pointer}" for pointer in pointers)
        self._lines = [f"define void @{name}({arguments}) nounwind {{"]
        self.declarations: dict[str, None] = {}
        self.width = width

    @property
    def real(self) -> str:
        return f"<{self.width} x double>"

    @property
    def integer(self) -> str:
        return f"<{self.width} x i64>"

    def text(self) -> str:
        return "\n  ".join([*self._lines, "ret void"]) + "\n}"

    def statement(self, instruction: str) -> None:
        self._lines.append(instruction)

    def emit(self, instruction: str) -> str:
        name = f"%v{len(self._lines)}"
        self._lines.append(f"{name} = {instruction}")
        return name

    def operand(self, value: Operand) -> str:
        return value if isinstance(value, str) else f"splat (double {literal(value)})"

    def offset(self, pointer: str, index: int | str) -> str:
        return self.emit(f"getelementptr double, ptr {pointer}, i64 {index}")

    def allocate(self, count: int) -> str:
        return self.emit(f"alloca [{count} x double], align 64")

    def load(self, pointer: str, index: int | str = 0) -> str:
        return self.emit(f"load {self.real}, ptr {self.offset(pointer, index)}, align 8")

    def store(self, value: Operand, pointer: str, index: int = 0) -> None:
        self.statement(f"store {self.real} {self.operand(value)}, ptr {self.offset(pointer, index)}, align 8")

    def broadcast(self, pointer: str, index: int = 0) -> str:
        """Load one number into every lane."""
        scalar = self.emit(f"load double, ptr {self.offset(pointer, index)}")
        first = self.emit(f"insertelement {self.real} poison, double {scalar}, i32 0")
        return self.emit(f"shufflevector {self.real} {first}, {self.real} poison, <{self.width} x i32> zeroinitializer")

    def arithmetic(self, op: str, left: Operand, right: Operand) -> str:
        """`op` is add, sub, mul or div. Products may fuse with sums; nothing is reordered."""
        return self.emit(f"f{op} contract {self.real} {self.operand(left)}, {self.operand(right)}")

    def intrinsic(self, name: str, *operands: Operand) -> str:
        function = f"{self.real} @llvm.{name}.v{self.width}f64"
        self.declarations[f"declare {function}({', '.join([self.real] * len(operands))})"] = None
        return self.emit(f"call {function}({', '.join(f'{self.real} {self.operand(x)}' for x in operands)})")

    def multiply_add(self, left: Operand, right: Operand, addend: Operand) -> str:
        return self.intrinsic("fmuladd", left, right, addend)

    def choose(self, test: str, left: Operand, right: Operand, then: Operand, otherwise: Operand) -> str:
        """In each lane, `then` if the LLVM comparison `test` holds between `left` and `right`."""
        mask = self.emit(f"fcmp {test} {self.real} {self.operand(left)}, {self.operand(right)}")
        choices = f"{self.real} {self.operand(then)}, {self.real} {self.operand(otherwise)}"
        return self.emit(f"select <{self.width} x i1> {mask}, {choices}")

    def bitwise(self, op: str, left: str, right: str | int) -> str:
        return self.emit(f"{op} {self.integer} {left}, {right if isinstance(right, str) else f'splat (i64 {right})'}")

    def to_bits(self, value: str) -> str:
        return self.emit(f"bitcast {self.real} {value} to {self.integer}")

    def from_bits(self, bits: str) -> str:
        return self.emit(f"bitcast {self.integer} {bits} to {self.real}")


def module(functions: list[Function]) -> str:
    declarations = {line: None for function in functions for line in function.declarations}
    return "\n".join([*declarations, *(function.text() for function in functions)])
