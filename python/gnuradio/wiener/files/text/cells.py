"""The cells of a text table: encodings, numbers and units."""

import codecs
import re
import unicodedata
from typing import NamedTuple

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISSING = re.compile(
    r"|-+|\.{1,3}|\?|n/?[ad]|n\.[ad]\.|mm?|miss(ing)?|null|none|#n/a|#[a-z/0]+[!?]|\*{2,}"
    r"|[-+]?(∞|o\.?l|ovf|over([ -]?(load|range|flow))?)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)
_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<gap>[,.' ’\xa0\u202f])\d{3}((?P=gap)\d{3})*((?P<mark>[.,])\d+)?", re.ASCII)
_SECOND = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6}
_SECOND |= {"n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12}
_TIME_UNITS = {
    prefix + unit: size for prefix, size in _SECOND.items() for unit in ("s", "sec", "secs", "second", "seconds")
}
_TIME_UNITS |= dict.fromkeys(("min", "minute", "minutes"), 60.0) | dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0)
_TIME_UNITS |= dict.fromkeys(("day", "days"), 86400.0) | dict.fromkeys(("week", "weeks"), 7 * 86400.0)
_TIME_UNITS |= {
    unit + s: 365.25 * 86400 / n for unit, n in (("month", 12), ("quarter", 4), ("year", 1)) for s in ("", "s")
}
_RATE_UNIT = re.compile(r"(?P<prefix>[kKMGm]?)(?i:hz|sa?/s|sps|samples/s(ec(ond)?)?)")
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0}
_PREFIXES |= {"h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
_SI_UNIT = re.compile(rf"([{''.join(_PREFIXES)}]?)(s|V|A|W|Hz|Pa|bar|m|g|T|K|N|Ohm|Ω)")
_UNIT = re.compile(
    rf"|[(\[].*[)\]]|-|%|°\w?|(?:{_SI_UNIT.pattern}|dB\w*|ft|deg[A-Z])(?:/\S+)?|yr|mo|dy|hr|mn|hhmm|nmi|psi|pp[mb]|rpm"
    r"|(?i:(?:milli|micro|nano)?(?:sec|second|volt|amp|ampere|watt|hertz|count|deg|degree|rad|min|hour|lb)s?|sequence)"
)
_QUANTITY = re.compile(
    r"(?P<currency>[$€£¥]?) ?(?P<digits>[-+\N{MINUS SIGN}]?[.,]?\d(?:[\d.,' ’\xa0\u202f]*\d)?(?:[eE][-+]?\d+)?)"
    r"\s?(?P<unit>(?:[^\W\d_]|[°%$€£¥])[^\d\s,;]*|)"
)


class Quantity(NamedTuple):
    digits: str
    unit: str


def encoding_of(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head[1::2].count(0) > len(head) / 4 and not head[::2].count(0):
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4 and not head[1::2].count(0):
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # Only names and units can be affected, since digits are the same in every code page.
        return "cp1252"
    return "utf-8"


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def is_spoilt_value(cell: str) -> bool:
    """Such as n/a or #DIV/0!, or digits of another script. Dashes may be a rule, and mm a unit."""
    return (is_missing(cell) and bool(cell.strip("-m"))) or bool(_NUMBER.fullmatch(unicodedata.normalize("NFKC", cell)))


def number(cell: str, decimal: str, *, is_grouped: bool = False) -> float | None:
    """Digits may be in groups of three: in any cell if it `is_grouped`, and otherwise where it leaves no doubt."""
    if (match := _GROUPS.fullmatch(cell)) and match["gap"] != decimal and match["mark"] in (None, decimal):
        is_plain = match["gap"] in ".," and (match["mark"] or cell.count(match["gap"]) > 1)
        cell = cell.replace(match["gap"], "") if is_grouped or is_plain else cell
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None


def quantity(cell: str) -> Quantity | None:
    """Of a cell such as "0.004 s", "26.7C" or "$12". A short word need not be a unit that we know."""
    if not (match := _QUANTITY.fullmatch(cell)) or bool(match["currency"]) == bool(match["unit"]):
        return None
    unit = match["currency"] or match["unit"]
    is_short = len(unit) <= 3 and unit not in ("st", "nd", "rd", "th")
    return Quantity(match["digits"], unit) if is_short or is_unit(unit) or seconds_in(unit) else None


def is_unit(text: str) -> bool:
    """Also for what a row of units has in place of one, such as nothing or a dash."""
    return bool(_UNIT.fullmatch(text))


def ratio(unit: str, other: str) -> float | None:
    """The size of `unit` in the `other`, if they measure the same thing."""
    if unit == other:
        return 1.0
    if (seconds := seconds_in(unit)) and (other_seconds := seconds_in(other)):
        return seconds / other_seconds
    one, two = _SI_UNIT.fullmatch(unit), _SI_UNIT.fullmatch(other)
    return _PREFIXES[one[1]] / _PREFIXES[two[1]] if one and two and one[2] == two[2] else None


def unit_of(name: str) -> str:
    """The unit in a name such as "Time (ms)", "t [s]", "time/us" or "time_ms"."""
    match = re.search(r"[(\[]\s*([^)\]]*?)\s*[)\]]", name) or re.search(r"([^\s/_]+)$", name)
    return match[1] if match else ""


def seconds_in(unit: str) -> float | None:
    return _TIME_UNITS.get(unit.lower())


def hertz_in(unit: str) -> float | None:
    match = _RATE_UNIT.fullmatch(unit)
    return {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}[match["prefix"]] if match else None
