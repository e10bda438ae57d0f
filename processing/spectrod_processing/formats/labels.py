"""The words that files use for axes, signals and quantities, in the languages met most."""

import re
from functools import lru_cache
from typing import Literal, TypeAlias

from spectrod_processing.formats.text import clean, fold

AxisKind: TypeAlias = Literal["shift", "wavenumber", "wavelength", "pixel", "other"]

_PER_CM = r"(?:1 ?/ ?cm|cm ?\^?[({]?[-−–]\$?1|см-1|/cm\b)"
_MICRONS = r"(?:\b[uμ]m\b|micron|micromet)"
_NANOMETRES = r"(?:(?<![a-z])nm(?![a-z])|nanomet|\bнм\b)"
_AXES: dict[AxisKind, str] = {
    "shift": r"raman.?(?:shift|verschiebung)|^shift\b|d[ée]placement raman|ラマンシフト|拉曼位移",
    "wavenumber": r"wave.?n(?:umber|o\b)|wellenzahl|nombre d.onde|n[úu]mero d.{1,2}onda"
    rf"|волновое|波数|^wn$|^[(\[]?{_PER_CM}[)\]]?$",
    "wavelength": r"wave.?length|wellenl|longueur d.onde|longitud de onda|lunghezza d.onda"
    r"|comprimento de onda|golflengte|длина волны|波長|波长|파장|^(?:wv?l|lambda|λ|em|emission)\b"
    rf"|^[(\[]?(?:{_NANOMETRES}\w*\.?|{_MICRONS}\w*)[)\]]?$",
    "pixel": r"^(?:pixels?|px|channel)\b|^column$|^chan\.?$",
    "other": r"^(?:wave|x|x.?axis|axis|energy|frequency)(?: ?[(\[/].*)?$",
}
_SIGNALS = {
    "absorbance": r"a|abs|absorbances?|absorbanz|absorbancia|absorption|extin[ck]tion|od"
    r"|optical density|log ?\(?1/[rt]\)?|-log ?(?:\([rt]\)|reflect)|assorbanza|absorv?b?[âa]ncia"
    r"|absorbantie|оптическая плотность|поглощение|吸光度|흡광도",
    "transmittance": r"t|trans|transmitt?ance|transmission|transmit[âa]ncia"
    r"|trasmittanza|transmissie|transmisi[óo]n|пропускание|透過率|透过率|透射率|투과율",
    "reflectance": r"r|refl|reflect|r[ée]flectance|reflection|r[ée]flexion|reflect[âa]ncia"
    r"|reflectivity|riflettanza|reflectie|отражение|反射率|반사율",
    "mAU": r"mau|mabs",
    "counts": r"counts?|cnts?|(?:ccd )?cts",
    "": r"y|int|(?:\w+ )?intensit\w{1,3}|intensidad|signal|data|values?|processed|corrected"
    r"|spectrum|fluorescence|a\.?u|arb(?:itrary)?\.?(?: units?)?|unknown"
    r"|интенсивность|強度|强度",
}
_SAMPLE = re.compile(
    r"(?:samples?|spectrum|spectra|specimen|file|probe|proben|[ée]chantillon|muestra|amostra"
    r"|campione|образец|проба|样品|試料)[ _-]?(?:names?|id|no\.?|nr\.?|number|code|#)?"
    r"|name|id|label"
)
_TIME = re.compile(
    r"(?:(?:(?:date|start|elapsed|acquisition|measurement|rel\w*\.?)(?: and |[ _/-]?))?"
    r"time(?:[ _]?stamp)?|elapsed|acquired|(?:uhr)?zeit(?:stempel)?|datum[ /]\w*zeit|temps|heure"
    r"|tiempo|hora|tempo|tijd|время|時間|時刻|日時|时间|시간|t(?= ?[(\[/_] ?(?:m?s|sec|min|h)\b)"
    r"|(?P<date>date|datum|fecha|дата|日付|日期))"
    r"(?: ?[(\[/].*|[ _](?:utc|gmt|m?s|sec|min|h))?|(?:second|minute|hour)s"
)
_RATE = re.compile(
    r"(?:(?:\w+ )?intensity|signal)?\W*"
    r"(?:cps|(?:counts?|cnts?|cts) ?(?:/|\(?per) ?s(?:ec|econd)?)\W*"
)
_RATIO_IN_TEXT = re.compile(
    r"(?<![a-z])(?:absorbance|transmittance|reflectance)(?![a-z]).*|[(\[].+"
    r"|^(?:abs|od|% ?[tr])(?= ?\d+$)"
)
_BRACKETS = str.maketrans("【】〔〕", "[][]")
_EXCITATION = r"(?<![a-z])(?:exc?(?![a-z])|excita|eccita|anregung|возбужд|励起|激发|여기)"
_EMISSION = r"(?<![a-z])(?:em(?![a-z])|[eé]miss?i|испуск|эмисс|蛍光|発光|发射|방출)"
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum|summe|gesamt|итого|合计|合計")
_QUANTITY = re.compile(r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) ?([^\s\d,;()_]*)")

SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "ms": 1e-3, "msec": 1e-3, "usec": 1e-6, "μs": 1e-6}
SECONDS |= dict.fromkeys(("second", "seconds", "seg", "sek", "秒", "с"), 1.0)
SECONDS |= dict.fromkeys(("msecs", "mseg", "msek", "milliseconds", "мс"), 1e-3)
SECONDS |= dict.fromkeys(("us", "usecs", "useg", "usek", "μsec", "microseconds", "мкс"), 1e-6)
DURATIONS = SECONDS | dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
DURATIONS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0)
RATIOS = ("absorbance", "transmittance", "%T", "reflectance", "%R")
"""The units of a ratio to a reference, which does not grow with the exposure."""
PERCENT = {"transmittance": "%T", "reflectance": "%R"}
METRES = {"m": 1.0, "meter": 1.0, "meters": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "μm": 1e-6}
KILOPASCALS = {
    "kpa": 1.0,
    "hpa": 0.1,
    "pa": 1e-3,
    "mbar": 0.1,
    "bar": 100.0,
    "atm": 101.325,
    "mmhg": 101.325 / 760,
    "torr": 101.325 / 760,
}


def _bare(label: str) -> str:
    return fold(label).translate(_BRACKETS).strip("#\"':. ")


@lru_cache(maxsize=1024)
def axis_kind(label: str) -> AxisKind | None:
    """What kind of axis a column of this heading is, if it is one."""
    bare = _bare(label[:200])
    return next((kind for kind, words in _AXES.items() if re.search(words, bare)), None)


@lru_cache(maxsize=1024)
def x_unit_of(label: str) -> str:
    """The axis unit that a heading states or implies, else ""."""
    bare, kind = _bare(label[:200]), axis_kind(label)
    for unit, words in (
        ("cm-1", _PER_CM),
        ("nm", _NANOMETRES),
        ("um", _MICRONS),
        ("eV", r"\bev\b"),
    ):
        if re.search(words, bare):
            return unit
    return {"shift": "cm-1", "wavenumber": "cm-1", "wavelength": "nm", "pixel": "pixel"}.get(
        kind or "", ""
    )


@lru_cache(maxsize=1024)
def signal_unit(label: str) -> str | None:
    """The unit of a heading that names a signal ("" for an arbitrary one); None for other text."""
    bare = _bare(label[:200]).replace("*100", "%")
    if _RATE.fullmatch(bare):
        return "counts/s"
    word = re.sub(r"%|\bpercent\b|(?<!log)(?<!log )[(\[].*|#\d+$", "", bare).strip(" ./")
    unit = next((unit for unit, words in _SIGNALS.items() if re.fullmatch(words, word)), None)
    if "%" in bare or "percent" in bare:
        return PERCENT.get(unit or "?", unit)
    if unit == "absorbance" and re.search(r"[(\[]m(?:au|abs)[)\]]", bare):
        return "mAU"
    if not unit and re.search(r"[(\[](?:counts?|cnt)[)\]]", bare):
        return "counts"
    if unit is None and re.fullmatch(r"[(\[].*[)\]]", bare):
        return signal_unit(bare[1:-1])
    return unit


@lru_cache(maxsize=1024)
def ratio_in(label: str) -> str:
    """Find the unit of a ratio inside a longer heading, as in "tank 1 (%T)"; else ""."""
    found = _RATIO_IN_TEXT.search(_bare(label[:200]).replace("_", " "))
    word = re.sub(r"(?<=ance)[^%]*", "", found[0].strip("()[]")) if found else ""
    unit = signal_unit(word) if len(word) > 1 else None
    return unit if unit and unit in RATIOS else ""


def y_unit_of(label: str) -> str:
    """Our word for a declared unit, else the file's own."""
    unit = signal_unit(label)
    return clean(label) if unit is None else unit


def is_sample_label(label: str) -> bool:
    return bool(_SAMPLE.fullmatch(_bare(label[:200])))


def is_time_label(label: str) -> bool:
    return bool(_TIME.fullmatch(_bare(label[:200])))


def is_date_label(label: str) -> bool:
    match = _TIME.fullmatch(_bare(label[:200]))
    return bool(match and match["date"])


def duration_unit(label: str) -> float | None:
    """Find the seconds in the unit of a heading such as "time (min)"."""
    words = re.findall(r"[^\W_]+", _bare(label[:200]))
    return DURATIONS.get(words[-1], 1.0 if "elapsed" in words else None) if words else None


def is_excitation_label(label: str) -> bool:
    return bool(re.match(_EXCITATION, _bare(label[:200])))


def names_both_axes(corner: str) -> bool:
    """Whether a corner cell names the excitation and the emission, in either order."""
    return all(re.search(words, _bare(corner[:200])) for words in (_EXCITATION, _EMISSION))


def is_total_label(label: str) -> bool:
    return bool(_TOTAL.fullmatch(_bare(label[:200])))


def quantity(text: str, factors: dict[str, float]) -> float | None:
    """The first number in a text such as "5 CM", times the factor of the unit behind it."""
    match = _QUANTITY.search(fold(text[:200]))
    if not match or (unit := match[2].rstrip(".")) not in factors:
        return None
    value = float(match[1].replace(",", ".")) * factors[unit]
    return value if abs(value) < 1e30 else None


def laser_in(text: str) -> float | None:
    """The wavelength in a text such as "532nm_Edge" or "784,9", if a laser can have it."""
    laser = quantity(text, {"nm": 1.0, "": 1.0})
    return laser if laser and 150 < laser < 2000 else None
