"""Reads PTX text into functions, variables and instructions."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

_IGNORED = re.compile(r"//.*|^\s*\.(?:version|target|address_size|loc|file|pragma)\b.*", re.M)
_HEAD = re.compile(
    r"\s*(?:\.\w+\s+)?\.(entry|func)\s+(?:\(([^)]*)\)\s*)?([\w$]+)\s*(?:\(([^)]*)\))?([^;{]*)(?:;|(?=(\{)))"
)
_STATEMENT = re.compile(r"\s*(?:([{}])|([\w$]+):|([^;]+);)")
_VARIABLE = re.compile(
    r"\s*(?:\.(?:visible|extern|weak)\s+)?\.(global|const|shared|local|param)\s+(?:\.align \d+\s+)?\.([busf]\d+)\s+"
    r"(?:\.ptr\s+(?:\.\w+\s+)?\.align \d+\s+)?([\w$]+)(?:\[(\d*)\])?\s*(?:=\s*\{?([^}]*)\}?)?\s*"
)
_INSTRUCTION = re.compile(r"(?:@(\S+)\s+)?(\S+)\s*(.*)", re.S)
_OPERAND = re.compile(r"\{[^}]*\}|\([^)]*\)|\[[^]]*\]|[^,\s]+")
_NAME = re.compile(r"[%\w$]+")


class UnsupportedError(NotImplementedError):
    """The PTX holds something that the mock has not been taught."""


class Variable(NamedTuple):
    space: str  # "reg" for a register
    type: str
    name: str
    size: int  # bytes; 0 for dynamic shared memory
    content: tuple[str, ...] = ()


class Instruction(NamedTuple):
    opcode: str  # "label" for a label
    operands: list[str]
    guard: str | None = None


@dataclass
class Function:
    name: str
    is_kernel: bool
    results: list[Variable]
    parameters: list[Variable]
    most_threads: int
    variables: list[Variable] = field(default_factory=list)
    code: list[Instruction] = field(default_factory=list)


def bits(kind):
    return 1 if kind == "pred" else int(kind[1:])


def parse(text):
    """The module's functions and its variables."""
    text, at, functions, variables = _IGNORED.sub("", text).rstrip("\0 \t\n"), 0, [], []
    while at < len(text):
        if head := _HEAD.match(text, at):
            kind, results, name, parameters, directives, has_body = head.groups()
            at = head.end()
            if has_body:
                bound = re.search(r"\.maxntid (\d+)", directives)
                signature = [[_variable(x) for x in (y or "").split(",") if x.strip()] for y in (results, parameters)]
                functions.append(Function(name, kind == "entry", *signature, int(bound[1]) if bound else 1024))
                at = _read_body(text, at, functions[-1])
        else:
            statement = _STATEMENT.match(text, at)
            variables.append(_variable(statement[3]))
            at = statement.end()
    return functions, variables


def _variable(text):
    if not (match := _VARIABLE.fullmatch(text)):
        raise UnsupportedError(f"the mock GPU does not know the PTX declaration {text.strip()!r}")
    space, kind, name, count, content = match.groups()
    size = bits(kind) // 8 * (1 if count is None else int(count or 0))
    return Variable(space, kind, name, size, tuple(_OPERAND.findall(content or "")))


def _declared(text):
    if not text.startswith(".reg"):
        return [_variable(text)]
    kind, names = re.fullmatch(r"\.reg\s*\.(\w+)\s+(.*)", text, re.S).groups()
    if many := re.fullmatch(r"(\S+)<(\d+)>", names):
        return [Variable("reg", kind, f"{many[1]}{i}", 8) for i in range(int(many[2]))]
    return [Variable("reg", kind, name, 8) for name in _NAME.findall(names)]


def _read_body(text, at, function):
    """Names declared in inner braces get a suffix, since other braces reuse them with other types."""
    scopes = []
    while True:
        statement = _STATEMENT.match(text, at)
        (brace, label, line), at = statement.groups(), statement.end()
        if brace == "{":
            scopes.append(dict(scopes[-1]) if scopes else {})
        elif brace == "}":
            scopes.pop()
            if not scopes:
                return at
        elif label:
            function.code.append(Instruction("label", [label]))
        elif line[0] == ".":
            for variable in _declared(line):
                if len(scopes) > 1:
                    scopes[-1][variable.name] = f"{variable.name}${at}"
                function.variables.append(variable._replace(name=scopes[-1].get(variable.name, variable.name)))
        else:
            guard, opcode, operands = _INSTRUCTION.match(line).groups()
            if scopes[-1]:
                guard, operands = (x and _NAME.sub(lambda m: scopes[-1].get(m[0], m[0]), x) for x in (guard, operands))
            function.code.append(Instruction(opcode, _OPERAND.findall(operands), guard))


def items(operand):
    """The parts of `{a, b}` or `(a, b)`; or the one operand."""
    return _OPERAND.findall(operand.strip("{}()"))


def literal(text):
    """The bits of a number."""
    return int(text[2:], 16) if text[:2].lower() in ("0f", "0d") else int(text.rstrip("U"), 0)
