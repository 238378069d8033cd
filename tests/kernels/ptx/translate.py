"""Turns the PTX that nvcc made into C++ for the stand-in: translate.py FOLDER OUT.cpp SOURCE.cu...

Each register becomes 64 plain bits, and each instruction one statement. An instruction that it does not know stops it.
"""

import re
import sys
from pathlib import Path

TYPES = {f"{kind}{bits}": f"std::uint{bits}_t" for kind in "bu" for bits in (8, 16, 32, 64)}
TYPES |= {f"s{bits}": f"std::int{bits}_t" for bits in (8, 16, 32, 64)} | {
    "f32": "float",
    "f64": "double",
    "pred": "bool",
}
SPECIAL = {"tid": "threadIdx", "ntid": "blockDim", "ctaid": "blockIdx", "nctaid": "gridDim"}
OPERATORS = {"add": "+", "sub": "-", "mul": "*", "and": "&", "or": "|", "xor": "^"}
FUNCTIONS = {"fma": "std::fma", "sqrt": "std::sqrt", "ex2": "std::exp2", "lg2": "std::log2", "copysign": "with_sign_of"}
FUNCTIONS |= {"sin": "__sinf", "cos": "__cosf", "rsqrt": "rsqrtf", "rcp": "1 / ", "abs": "magnitude", "neg": "negated"}
FUNCTIONS |= {"min": "least", "max": "most", "div": "quotient", "rem": "remainder_of", "not": "inverted"}
ORDERED = {
    "eq": "==",
    "ne": "!=",
    "lt": "<",
    "le": "<=",
    "gt": ">",
    "ge": ">=",
    "lo": "<",
    "ls": "<=",
    "hi": ">",
    "hs": ">=",
}
TO_INTEGER = {"rni": "std::nearbyint", "rzi": "std::trunc", "rmi": "std::floor", "rpi": "std::ceil"}
ARRAY = re.compile(r"\.(global|const|shared|local) \.align (\d+) \.b8\s+([\w$]+)\[(\d+)\](?: = (\{.*\}))?")


def width(kind):
    return int(kind[1:]) // 8


class Kernel:
    def __init__(self, parameters, tables):
        self.symbols = tables | {name: f"address_of(parameters[{i}])" for i, name in enumerate(parameters)}
        self.registers, self.arrays, self.statements, self.shared_bytes = set(), [], [], 0

    def raw(self, operand):
        if special := re.fullmatch(r"%(\w+)\.([xyz])", operand):
            return f"Bits{{{SPECIAL[special[1]]}.{special[2]}}}"
        if operand.startswith("!"):
            return f"Bits{{{self.raw(operand[1:])} == 0}}"
        if operand.startswith("%"):
            self.registers.add(f"v_{operand[1:]}")
            return f"v_{operand[1:]}"
        if operand[:2] in ("0f", "0d"):
            return f"0x{operand[2:]}ULL"
        return self.symbols.get(operand) or f"{int(operand.rstrip('U'), 0) % 2**64}ULL"

    def value(self, operand, kind):
        return f"as<{TYPES[kind]}>({self.raw(operand)})"

    def address(self, operand, modifiers):
        base, _, offset = operand.strip("[]").partition("+")
        place = f"({self.raw(base)} + {self.raw(offset or '0')})"
        return f"(address_of(shared) + as<std::uint32_t>{place})" if "shared" in modifiers else place

    def declare(self, space, alignment, name, size):
        if space == "local":
            self.arrays.append(f"alignas({alignment}) std::byte {name}[{size}];")
            self.symbols[name] = f"address_of({name})"
        else:
            start = -(-self.shared_bytes // int(alignment)) * int(alignment)
            self.symbols[name], self.shared_bytes = f"{start}ULL", start + int(size)

    def memory(self, name, modifiers, operands):
        kind, (held, place) = modifiers[-1], operands if name == "ld" else operands[::-1]
        parts = held.strip("{}").split(",")
        steps = [f"const Bits at = aligned({self.address(place, modifiers)}, {len(parts) * width(kind)});"]
        for i, part in enumerate(parts):
            cell = f"at + {i * width(kind)}"
            if name == "st":
                steps.append(f"store({cell}, {self.value(part, kind)});")
            elif part != "_":
                steps.append(f"{self.raw(part)} = bits(load<{TYPES[kind]}>({cell}));")
        return " ".join(steps)

    def move(self, kind, target, source):
        if target.startswith("{"):
            parts = target.strip("{}").split(",")
            size = 8 * width(kind) // len(parts)
            return " ".join(
                f"{self.raw(part)} = {self.raw(source)} >> {size * i}U;" for i, part in enumerate(parts) if part != "_"
            )
        parts = source.strip("{}").split(",")
        if len(parts) == 1:
            return f"{self.raw(target)} = bits({self.value(source, kind)});"
        size = 8 * width(kind) // len(parts)
        return (
            f"{self.raw(target)} = "
            + " | ".join(f"bits({self.value(part, f'b{size}')}) << {size * i}U" for i, part in enumerate(parts))
            + ";"
        )

    def converted(self, modifiers, operand):
        to, value = modifiers[-2], self.value(operand, modifiers[-1])
        for mode in set(modifiers[:-2]) - {"rn", "ftz"}:
            value = f"saturated({value})" if mode == "sat" else f"{TO_INTEGER[mode]}({value})"
        return f"{'to_integer' if modifiers[-1][0] == 'f' != to[0] else 'static_cast'}<{TYPES[to]}>({value})"

    def compared(self, modifiers, operands):
        how, (a, b) = modifiers[0], (self.value(operand, modifiers[-1]) for operand in operands[:2])
        unordered = f"std::isunordered({a}, {b})" if modifiers[-1][0] == "f" else "false"
        if how in ("nan", "num"):
            return unordered if how == "nan" else f"!{unordered}"
        result = f"({a} {ORDERED[how[:2]]} {b} {'|| ' if how[2:] == 'u' else '&& !'}{unordered})"
        return (
            f"({result} {OPERATORS[modifiers[1]]} {self.value(operands[2], 'pred')}) != 0" if operands[2:] else result
        )

    def computed(self, name, modifiers, operands):
        kind = modifiers[-1]
        if name == "cvt":
            return self.converted(modifiers, operands[0])
        if name == "cvta":
            sign = "-" if "to" in modifiers else "+"
            return self.raw(operands[0]) + (f" {sign} address_of(shared)" if "shared" in modifiers else "")
        if name == "setp":
            return self.compared(modifiers, operands)
        if name == "atom" and modifiers[-2:] == ["add", "f32"]:
            return f"add_atomically({self.address(operands[0], modifiers)}, {self.value(operands[1], kind)})"
        values = [self.value(operand, kind) for operand in operands]
        if name == "selp":
            return f"({self.value(operands[2], 'pred')} ? {values[0]} : {values[1]})"
        if name in ("shl", "shr"):
            return f"{name}({values[0]}, {self.value(operands[1], 'u32')})"
        if name == "bfe":
            return f"bit_field({values[0]}, {self.raw(operands[1])}, {self.raw(operands[2])})"
        if name in ("mul", "mad") and kind[0] != "f":
            product = f"bits(product_{modifiers[0]}({values[0]}, {values[1]}))"
            return product + (f" + {self.raw(operands[2])}" if name == "mad" else "")
        if modifiers[0] == "rm" and name == "fma" and kind == "f32":
            return f"fma_downward({', '.join(values)})"
        if set(modifiers[:-1]) - {"rn", "ftz", "approx", "full"}:
            raise KeyError(modifiers)
        if name in OPERATORS:
            # Whole numbers wrap round, whatever their sign.
            result = f" {OPERATORS[name]} ".join(values if kind[0] in "fp" else map(self.raw, operands))
        else:
            result = f"{FUNCTIONS[name]}({', '.join(values)})"
        return f"flushed({result})" if "ftz" in modifiers else result

    def add(self, line):
        if array := ARRAY.match(line):
            return self.declare(*array.groups()[:4])
        if line.startswith((".reg", ".pragma", ".loc")):
            return None
        guard, opcode, rest = re.fullmatch(r"(?:@(\S+)\s+)?(\S+)\s*(.*)", line, re.S).groups()
        name, *modifiers = opcode.split(".")
        operands = re.findall(r"\{[^}]*\}|[^,]+", re.sub(r"\s", "", rest))
        if name in ("ret", "bar", "bra"):
            statement = {"ret": "return;", "bar": "__syncthreads();", "bra": f"goto {rest[1:]};"}[name]
        elif name in ("ld", "st"):
            statement = self.memory(name, modifiers, operands)
        elif name == "mov":
            statement = self.move(modifiers[-1], *operands)
        else:
            statement = f"{self.raw(operands[0])} = bits({self.computed(name, modifiers, operands[1:])});"
        return self.statements.append((f"if ({self.value(guard, 'pred')}) " if guard else "") + f"{{ {statement} }}")

    def function(self, name, body):
        for line in re.split(r";|(?<=:)\s", re.sub(r"(?m)^\s*[{}]\s*$", "", body)):
            line = line.strip()
            try:
                if line.endswith(":"):
                    self.statements.append(f"{line[1:]};")
                elif line:
                    self.add(line)
            except KeyError as unknown:
                sys.exit(f"translate.py does not know {unknown} in: {line}")
        lines = [f"void {name}(const void* const* parameters) {{", *self.arrays]
        lines += [f"alignas(16) static std::byte shared[{self.shared_bytes}];"] if self.shared_bytes else []
        lines += [f"Bits {register} = unset;" for register in sorted(self.registers)]
        return "\n".join([*lines, *self.statements, "}"])


def main(folder, out, *sources):
    parts, entries = ['#include "tests/kernels/ptx/instructions.hpp"', "namespace ptx {", "namespace {"], []
    for stem in (Path(source).stem for source in sources):
        # A build for several GPUs makes a file for each.
        text = min(Path(folder).glob(f"{stem}.*ptx"), key=lambda path: -path.stat().st_mtime).read_text()
        text, tables = re.sub(r"//.*", "", text), {}
        for space, alignment, name, size, values in ARRAY.findall(text):
            if space in ("global", "const"):
                parts.append(f"alignas({alignment}) const unsigned char {stem}{name}[{size}]{values or '{}'};")
                tables[name] = f"address_of({stem}{name})"
        for name, parameters, body in re.findall(r"(?ms)\.entry (\w+)\((.*?)\).*?^\{(.*?)^\}", text):
            kernel = Kernel(re.findall(r"\w+_param_\d+", parameters), tables)
            parts.append(kernel.function(f"kernel_{len(entries)}", body))
            entries.append(f'{{"{name}", kernel_{len(entries)}}},')
    parts += ["}", "const std::vector<Entry> entries{", *entries, "};", "}"]
    Path(out).write_text("\n".join(parts) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
