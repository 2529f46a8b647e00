"""What a smooth or random-effect term asks for, in mgcv's or lme4's spelling."""

from dataclasses import dataclass

from vitalrates.errors import FormulaError, listing
from vitalrates.formula.syntax import Node

SMOOTHS = ("s", "te", "ti")
_LEAST_K = {"tp": 3, "cr": 3, "cc": 4}
_ARGUMENTS = ("k", "bs", "by", "fx", "m")


@dataclass(frozen=True)
class Smooth:
    """One ``s()``, ``te()`` or ``ti()`` term. A tensor product has a `bs` and `k` per variable."""

    label: str
    kind: str
    variables: tuple[Node, ...]
    bs: tuple[str, ...]
    k: tuple[int, ...] = ()
    by: Node | None = None
    fixed: bool = False

    @property
    def random(self) -> bool:
        """Whether this is a random effect."""
        return self.bs == ("re",)

    @property
    def inputs(self) -> tuple[Node, ...]:
        """Every expression that the term reads."""
        return self.variables if self.by is None else (*self.variables, self.by)


def read_smooth(call: Node) -> Smooth:
    """The smooth that a call such as ``te(lon, lat, k=5)`` describes."""
    label = str(call)
    variables = tuple(part for part in call.parts if part.kind != "keyword")
    given = {part.word: part.parts[0] for part in call.parts if part.kind == "keyword"}
    if unknown := [name for name in given if name not in _ARGUMENTS]:
        raise FormulaError(f"{label}: {unknown[0]}= is not supported. Use {listing(_ARGUMENTS)}.")
    if not variables or not all(variable.names for variable in variables):
        raise FormulaError(f"{label} needs variables first, then named options: s(day, k=10).")
    if len(set(variables)) < len(variables):
        raise FormulaError(f"{label} names a variable twice. Keep one.")
    tensor = call.word != "s"
    margins = len(variables) if tensor else 1

    def option(name: str, default: str) -> tuple[str, ...]:
        node = given.get(name, Node("text", default))
        values = node.parts if (node.kind, node.word) == ("call", "c") else (node,)
        if len(values) not in (1, margins):
            raise FormulaError(f"{label}: {name}= has {len(values)} values. Give {margins}.")
        words = tuple(value.word if value.kind == "text" else str(value) for value in values)
        return words * (margins // len(words))

    bs = option("bs", "cr" if tensor else "tp")
    fixed = set(option("fx", "F"))
    if not (fixed <= {"T", "TRUE"} or fixed <= {"F", "FALSE"}):
        raise FormulaError(f"{label}: fx= must be TRUE or FALSE, for the whole term.")
    if set(option("m", "2")) - {"2", "NA"}:
        raise FormulaError(f"{label}: only the default penalty, m=2, is supported.")
    unpenalised = fixed <= {"T", "TRUE"}
    if bs == ("re",) and not tensor:
        if unpenalised:
            raise FormulaError(f"{label}: for a fixed effect write factor({variables[0]}).")
        return Smooth(label, "s", variables, bs, by=given.get("by"))
    if unknown := [basis for basis in bs if basis not in _LEAST_K]:
        raise FormulaError(
            f"{label}: bs={unknown[0]!r} is not supported. Use 'tp', 'cr' or 'cc', or 're' in s()."
        )
    plane = not tensor and len(variables) > 1
    if plane and (bs != ("tp",) or len(variables) > 2):
        raise FormulaError(f"{label}: s() takes one variable, or two with bs='tp'. Use te().")

    default = "5" if tensor else "30" if plane else "10"
    sizes = [default if size in ("-1", "NA") else size for size in option("k", default)]
    for size, basis in zip(sizes, bs, strict=True):
        least = _LEAST_K[basis] + plane
        if not size.isdecimal() or int(size) < least:
            raise FormulaError(f"{label}: k={size} must be a whole number, {least} or more.")
    k = tuple(map(int, sizes))
    return Smooth(label, call.word, variables, bs, k, given.get("by"), unpenalised)


def read_random_effects(bar: Node) -> list[Smooth]:
    """The ``re`` smooths that mean the same as ``(1 | year)`` or ``(0 + age | year)``."""
    effects, group = bar.parts
    parts = effects.split("+")
    if effects.kind == "-" and str(effects.parts[1]) == "1":
        parts = [Node("number", "0"), *effects.parts[0].split("+")]
    intercept = not {"0", "-1"} & set(map(str, parts))
    slopes = [part for part in parts if str(part) not in ("0", "1", "-1")]
    if any(part.kind not in ("name", "call") for part in [*slopes, *group.split(":")]):
        raise FormulaError(
            f"({bar}) is not supported. Write each effect apart: (1 | a) + (1 | a:b)."
        )
    wanted: list[Node | None] = [*([None] if intercept else []), *slopes]
    if not wanted:
        raise FormulaError(f"({bar}) holds no effect. Write (1 | {group}).")
    if len(wanted) > 1 and bar.kind == "|":
        raise FormulaError(
            f"({bar}) asks for correlated random effects, which are not supported. For "
            f"independent ones write ({effects} || {group})."
        )
    factors = tuple(group.split(":"))
    if len(factors) > 1:
        factors = tuple(Node("call", "factor", (factor,)) for factor in factors)
    names = ", ".join(map(str, factors))
    return [
        Smooth(f"s({names}, bs='re'{f', by={by}' if by else ''})", "s", factors, ("re",), by=by)
        for by in wanted
    ]
