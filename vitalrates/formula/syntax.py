"""R's expression syntax, parsed into a tree. No formula is ever run as Python."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from vitalrates.errors import FormulaError

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)L?
      | (?P<name>[^\W\d][\w.]*) | `(?P<quoted>[^`]+)`
      | ["“”](?P<text>[^"“”]*)["“”] | ['‘’](?P<single>[^'‘’]*)['‘’]
      | (?P<sign>\*\*|\|\||[<>=!]=|[-+*/^:~|(),=<>])
    )""",
    re.VERBOSE,
)
# R's operator precedence, loosest first.
_BINDING = {
    "~": 1,
    **dict.fromkeys(["|", "||"], 2),
    **dict.fromkeys(["<", ">", "<=", ">=", "==", "!="], 3),
    **dict.fromkeys(["+", "-"], 4),
    **dict.fromkeys(["*", "/"], 5),
    ":": 6,
    "^": 8,
}
_UNARY = 7
_MOST_TOKENS = 600
CONSTANTS = ("pi", "TRUE", "FALSE")


@dataclass(frozen=True)
class Node:
    """One node of an expression.

    `kind` is ``name``, ``number``, ``text``, ``call``, ``keyword``, ``brackets``, ``negative``
    or a binary operator. `word` is the name, literal, function or keyword.
    """

    kind: str
    word: str = ""
    parts: tuple["Node", ...] = ()

    def __str__(self) -> str:
        inner = ", ".join(map(str, self.parts))
        if self.kind in _BINDING:
            return (self.kind if self.kind in ":^" else f" {self.kind} ").join(map(str, self.parts))
        return {
            "text": repr(self.word),
            "call": f"{self.word}({inner})",
            "brackets": f"({inner})",
            "keyword": f"{self.word}={inner}",
            "negative": f"-{inner}",
        }.get(self.kind, self.word)

    def walk(self) -> Iterator["Node"]:
        """The node and all below it."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def names(self) -> tuple[str, ...]:
        """The variables that the expression reads."""
        found = (node.word for node in self.walk() if node.kind == "name")
        return tuple(name for name in dict.fromkeys(found) if name not in CONSTANTS)

    def split(self, operator: str) -> list["Node"]:
        """The operands of a chain such as ``a + b + c``."""
        if self.kind != operator:
            return [self]
        return [operand for part in self.parts for operand in part.split(operator)]


class _Parser:
    """Precedence climbing over the tokens of one formula."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens: list[tuple[str, str, int]] = []
        at = 0
        while text[at:].strip():
            match = _TOKEN.match(text, at)
            if match is None or match.lastgroup is None:
                raise self.error("this is not part of a formula", at)
            kind = {"quoted": "name", "single": "text"}.get(match.lastgroup, match.lastgroup)
            word = match[match.lastgroup]
            self.tokens.append((kind, "^" if word == "**" else word, at))
            at = match.end()
        if len(self.tokens) > _MOST_TOKENS or text.count("(") > _MOST_TOKENS // 6:
            raise FormulaError(f"The formula is too long: the limit is {_MOST_TOKENS} symbols.")
        self.tokens.append(("end", "", len(text)))
        self.tokens.reverse()

    def error(self, cause: str, at: int) -> FormulaError:
        rest = self.text[at:].strip()
        place = f"at {rest[:20]!r}" if rest else "at its end"
        return FormulaError(
            f"Cannot read the formula {self.text!r} {place}: {cause}. Write it as in R, with "
            "`backticks` around a name that holds spaces or signs."
        )

    def take(self, sign: str) -> bool:
        if self.tokens[-1][:2] == ("sign", sign):
            self.tokens.pop()
            return True
        return False

    def close(self) -> None:
        if not self.take(")"):
            raise self.error("a closing bracket is missing", self.tokens[-1][2])

    def expression(self, floor: int = 0) -> Node:
        left = self.operand()
        while self.tokens[-1][0] == "sign" and _BINDING.get(self.tokens[-1][1], 0) > floor:
            sign = self.tokens.pop()[1]
            right = self.expression(_BINDING[sign] - (sign == "^"))
            left = Node(sign, parts=(left, right))
        return left

    def operand(self) -> Node:
        if self.take("-"):
            return Node("negative", parts=(self.expression(_UNARY),))
        if self.take("("):
            inner = self.expression()
            self.close()
            return Node("brackets", parts=(inner,))
        kind, word, at = self.tokens[-1]
        if kind in ("sign", "end"):
            raise self.error("a name or number is missing", at)
        self.tokens.pop()
        if kind != "name" or not self.take("("):
            return Node(kind, word)
        arguments = [self.argument()]
        while self.take(","):
            arguments.append(self.argument())
        self.close()
        return Node("call", word, tuple(arguments))

    def argument(self) -> Node:
        value = self.expression()
        if value.kind == "name" and self.take("="):
            return Node("keyword", value.word, (self.expression(),))
        return value


def parse_expression(text: str) -> Node:
    """The tree of an R expression."""
    parser = _Parser(text)
    tree = parser.expression()
    if parser.tokens[-1][0] != "end":
        raise parser.error("an operator such as + is missing", parser.tokens[-1][2])
    return tree
