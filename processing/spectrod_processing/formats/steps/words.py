"""The step of a measurement that a heading names, in the languages met most."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

from spectrod_processing.formats import labels
from spectrod_processing.formats.text import fold


class Step(IntEnum):
    """The steps in their order. Of those in a file, the last is its result."""

    DARK = 1
    REFERENCE = 2
    BLANK = 3
    """A word such as "blank" or "white", which people give to samples too."""
    SIGNAL = 4
    """A word such as "intensity", which says no more than a unit does."""
    RAW = 5
    CORRECTED = 6
    PROCESSED = 7
    RATIO = 8


# For each step: whole words, then words of the scripts that are written without spaces.
_WORDS = {
    Step.DARK: (
        r"dark(?:ness)?|drk|dunkel(?:spektrum|strom|messung|signal|wert)?|noir|obscurit[ée]"
        r"|obscuridad|oscur(?:o|idad)|escuro|buio|donker|ciemn[ye]|т[её]мнов\w+|background|bk?g"
        r"|baseline(?: \d+ ?%t)?|basislinie|hintergrund|untergrund|achtergrond|fond|f[ou]ndo|фон",
        r"ダーク|暗(?:電流|电流|噪声)?|다크|バックグラウンド|ベースライン|背景|基线",
    ),
    Step.REFERENCE: (
        r"ref|r[ée]f[ée]r[eê]n(?:ces?|cia|tie)|referenz(?:spektrum|messung|signal)?|riferimento"
        r"|odniesienie|i0|опорн\w+|эталон\w*",
        r"リファレンス|レファレンス|参照|参比|参考|레퍼런스|기준",
    ),
    Step.BLANK: (
        r"blank|blanc|blanco|bianco|branco|white|weiss|lamp|light|leerwert|blindwert",
        r"ブランク|空白",
    ),
    Step.RAW: (
        r"raw|sample|scope|target|tgt|measured|roh(?:daten|spektrum|signal|werte)?|probe|messung"
        r"|brute?s?|[ée]chantillon|mesure|muestra|brut[oa]|campione|grezzo|amostra|monster|ruw"
        r"|radiance|rad|i|pr[óo]bka|образец|проба",
        r"サンプル|試料|生データ|样品|样本|原始|시료|샘플",
    ),
    Step.CORRECTED: (
        r"corrected|subs?tracted|minus|net|korrigiert|corrig[ée]e?|corregid[oa]|corrett[oa]"
        r"|corrigid[oa]|gecorrigeerd|smoothed|normali[sz]ed|despiked|derivative|скорректированн\w+",
        r"補正|校正|扣除|보정",
    ),
    Step.PROCESSED: (
        r"processed|result|ratio|irradiance|irrad|ergebnis|verarbeitet|r[ée]sultat|trait[ée]"
        r"|resultado|procesado|risultato|результат",
        r"結果|结果|결과",
    ),
    Step.SIGNAL: (
        r"spectrum|spectre|spektrum|e?spe[ct]tro|signal|data|intensit\w{1,3}|intensidad|counts?"
        r"|cts|dn|norm|values?|scan|current|offset|detector|absolute|abs|for|de|di|a\.u|спектр",
        r"スペクトル|データ|光谱|強度|强度|光|値|值|後|后",
    ),
}
_PATTERN = re.compile(
    "|".join(
        rf"(?P<{step.name}>(?<![^\W_])(?:{words})(?![^\W_])|{unspaced})"
        for step, (words, unspaced) in _WORDS.items()
    )
)
_BY_PRECEDENCE = (Step.REFERENCE, Step.CORRECTED, Step.DARK, Step.PROCESSED, Step.BLANK, Step.RAW)


@lru_cache(maxsize=1024)
def step_named(heading: str) -> Step | None:
    """Find the step that a heading names. "Dark beer" and "sample 2" name samples, and no step."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200].rpartition(": ")[2])
    text = re.sub(r"#\d+", "", fold(text))
    if len(text) > 1 and labels.signal_unit(heading) in labels.RATIOS:
        return Step.RATIO
    found = {Step[match.lastgroup or ""] for match in _PATTERN.finditer(text)}
    rest = _PATTERN.sub("", text)
    if Step.PROCESSED in found:
        rest = re.sub(r"[(\[].*", "", rest)  # a unit of irradiance
    if not found or any(map(str.isalnum, rest)):
        return None
    if Step.RAW in found and min(found) <= Step.BLANK and re.search(r"[/−-]", text):
        return Step.PROCESSED if "/" in text else Step.CORRECTED
    return next((step for step in _BY_PRECEDENCE if step in found), Step.SIGNAL)


def is_named(headings: Sequence[str]) -> bool:
    """Whether one of a column's headings is a name, rather than a step or a unit."""
    return any(
        any(map(str.isalnum, text))
        and not step_named(text)
        and (len(text.strip()) == 1 or labels.signal_unit(text) is None)
        for text in headings
    )


def without_labels(headings: Sequence[Sequence[str]]) -> list[list[str]]:
    """Strip numbers, and the words that all columns share: "tank 1 dark" becomes "dark"."""
    words = [[re.findall(r"[^\W\d_]+", fold(text)) for text in texts] for texts in headings]
    shared = set.intersection(*({word for text in texts for word in text} for texts in words))
    return [
        [" ".join(word for word in text if word not in shared) for text in texts] for texts in words
    ]


def step_of(headings: Sequence[str]) -> Step | None:
    """Find the step that a column's headings, its unit among them, point to."""
    steps = {step for text in headings if (step := step_named(text))}
    if not steps:
        return Step.RATIO if any(map(labels.ratio_in, headings)) else None
    if min(steps) <= Step.REFERENCE:
        return min(steps)
    if max(steps) > Step.SIGNAL:
        return max(steps)
    return None if is_named(headings) else min(steps)
