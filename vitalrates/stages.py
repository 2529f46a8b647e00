"""Names of life stages, their usual spellings, pooled stages and stage pairs."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

JUVENILES = ("egg", *(f"N{i}" for i in range(1, 7)), *(f"C{i}" for i in range(1, 6)))
EGGS_AND_NAUPLII = JUVENILES[: JUVENILES.index("C1")]
ADULT, FEMALE, MALE = "C6", "C6F", "C6M"
ADULTS = (ADULT, FEMALE, MALE)
LIFE_CYCLE = (*JUVENILES, ADULT)

# A hyphen joins a pair, so a pooled stage is spelled "C1..C3".
_THROUGH = ".."


class Pair(NamedTuple):
    """Two consecutive stages."""

    young: str
    old: str

    def __str__(self) -> str:
        return f"{self.young}-{self.old}"


def pooled(first: str, last: str) -> str:
    """The name of the stages from `first` through `last`, counted together."""
    return first if first == last else f"{first}{_THROUGH}{last}"


@lru_cache(maxsize=1024)
def members(stage: str) -> tuple[str, ...]:
    """The single stages that a stage stands for: itself, unless it is pooled."""
    first, _, last = stage.partition(_THROUGH)
    if first in LIFE_CYCLE and last in LIFE_CYCLE[LIFE_CYCLE.index(first) :]:
        return LIFE_CYCLE[LIFE_CYCLE.index(first) : LIFE_CYCLE.index(last) + 1]
    return (stage,)


def is_copepod(stage: str) -> bool:
    """Whether `stage` is one of the standard copepod names, single or pooled."""
    return members(stage)[0] in (*JUVENILES, *ADULTS)


def is_adult(stage: str) -> bool:
    """Whether `stage` is, or ends in, the adult copepod."""
    return members(stage)[-1] in ADULTS


def _rank(single: str) -> int:
    return LIFE_CYCLE.index(ADULT if single in ADULTS else single)


def youngest_first(stages: Iterable[str]) -> tuple[str, ...]:
    """Copepod stages in the order of the life cycle."""
    return tuple(sorted(stages, key=lambda stage: (_rank(members(stage)[0]), stage)))


def follows(young: str, old: str) -> bool:
    """Whether copepods moult straight from `young` into `old`."""
    return _rank(members(old)[0]) == _rank(members(young)[-1]) + 1


def consecutive_pairs(stages: Sequence[str]) -> list[Pair]:
    """Every pair of stages with one moult between them.

    Copepod stages pair by the life cycle, so C2 and C4 are no pair even where C3 is absent.
    Stages of other names pair in the order given.
    """
    neighbours, of_copepods = set(pairwise(stages)), set(filter(is_copepod, stages))

    def are_consecutive(young: str, old: str) -> bool:
        if young in of_copepods and old in of_copepods:
            return follows(young, old)
        return (young, old) in neighbours

    return [Pair(young, old) for young in stages for old in stages if are_consecutive(young, old)]


_NUMERALS = {"i": 1, "ii": 2, "iii": 3, "iv": 4, "v": 5, "vi": 6} | {str(i): i for i in range(1, 7)}
_SERIES = {
    **dict.fromkeys(["c", "cop", "copepodite", "copepodites", "copepodid", "copepodids"], "C"),
    **dict.fromkeys(["n", "naup", "nauplius", "nauplii", "naupliar"], "N"),
}
_SEXES = {
    **dict.fromkeys(["f", "fem", "female", "females", "af", "♀"], FEMALE),
    **dict.fromkeys(["m", "male", "males", "am", "♂"], MALE),
}
# SHARK and ICES write NP for nauplii, AD for adults, and F and M for their sexes.
_NAUPLII_CODE = "np"
_ADULT_WORDS = {"adult", "adults", "ad"}
_STAGE_WORDS = {*_SERIES, *_SEXES, *_NUMERALS, *_ADULT_WORDS}
_FILLERS = {"stage", "stages", "stg"}
_RANGE_WORDS = {"to", "through"}
_RUN_TOGETHER = re.compile(
    rf"(stage|adult|{'|'.join(_SERIES)})?(iv|vi|v|i{{1,3}}|[1-6])?(females?|males?|fem|f|m)?"
    r"(stage)?"
)


def _words(label: str) -> list[str]:
    """A label's words, with those run together split: ``CVIf`` is c, vi, f."""
    words = []
    # East Asian keyboards have wide letters, and single characters for Roman numerals.
    label = re.sub("[Ⅰ-ⅿ！-～]", lambda found: unicodedata.normalize("NFKC", found[0]), label)
    for word in re.findall(r"[^\W\d_]+|\d+|[♀♂]", label.casefold()):
        parts = _RUN_TOGETHER.fullmatch(word)
        words += [part for part in parts.groups() if part] if parts else [word]
    return [word for word in words if word not in _FILLERS | _RANGE_WORDS]


def parse_stage(label: str, *, bare: bool = True) -> str | None:
    """The standard name of the stage that `label` spells, or None if it spells none.

    Parameters
    ----------
    label
        Such as ``"CIII"``, ``"copepodite 3"``, ``"3;_CIII"``, ``"adult female"`` or ``"CI-CIII"``.
        Several stages give a pooled name, never a single stage.
    bare
        Whether a lone numeral or letter (``"IV"``, ``"4"``, ``"F"``) counts. Those are stages in a
        column of stage labels, but could be anything in a table's header.
    """
    # A share, a bound or a doubt is not a count of the stage that it mentions.
    if re.search(r"[%<>≤≥?*=]|\+\s*$", label):
        return None
    words = _words(label)
    if words in (["egg"], ["eggs"]):
        return "egg"
    if words == [_NAUPLII_CODE]:
        return pooled("N1", "N6") if bare else None
    if not words or not set(words) <= _STAGE_WORDS:
        return None
    series = [_SERIES[word] for word in words if word in _SERIES]
    is_bare = not series and all(word in _NUMERALS or len(word) < 3 for word in words)
    if is_bare and not bare:
        return None

    named = _numbered_stages(words, series[0] if series else "C")
    sexes = {_SEXES[word] for word in words if word in _SEXES}
    says_adult = not _ADULT_WORDS.isdisjoint(words)
    if ADULT not in named and (says_adult or sexes):
        if named and not says_adult:
            return _sexed_juvenile(words, series, named)
        named.append(ADULT)
    if not named:
        # "Copepodites" may or may not include adults, and a lone N is a count or a nutrient.
        return pooled("N1", "N6") if series == ["N"] and words != ["n"] else None
    if set(named) == {ADULT} and len(sexes) == 1:
        return sexes.pop()
    return _range_of(named, listed=re.search(r"[+&,]", label) is not None)


def _numbered_stages(words: Sequence[str], series: str) -> list[str]:
    """The stage of each numeral, in the series (N or C) that was last named before it."""
    named = []
    for word in words:
        series = _SERIES.get(word, series)
        if word in _NUMERALS:
            named.append(f"{series}{_NUMERALS[word]}")
    return named


def _sexed_juvenile(words: Sequence[str], series: Sequence[str], named: list[str]) -> str | None:
    """Sexed C4 and C5 count with their stage. Not so "C5 m-2", or the prefix of "Cf_CV"."""
    names_a_sex = len(series) < 2 and (words[-1] in _SEXES or words[0] in ("female", "male"))
    return named[0] if names_a_sex and named in (["C4"], ["C5"]) else None


def _range_of(named: list[str], listed: bool) -> str | None:
    """The stage or pool from the first of `named` to the last, if they make one."""
    if named != sorted(named, key=_rank):
        return None
    name = pooled(named[0], named[-1])
    # A list such as "C1+C3" leaves C2 out, so it is no range.
    if listed and set(named) != set(members(name)):
        return None
    return name


def standard_name(label: str) -> str:
    """A user's name for a stage: the standard spelling for a copepod stage, else as it is."""
    label = str(label).strip()
    if is_copepod(label) or label.casefold().startswith("stage"):
        return label
    return parse_stage(label, bare=False) or label


def share_bound_for(stage: str, female_share: float) -> float:
    """The share of the stage before that moults into `stage`: all, unless it is one sex."""
    return {FEMALE: female_share, MALE: 1 - female_share}.get(stage, 1.0)
