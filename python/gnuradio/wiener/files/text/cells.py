"""The small print of text files: encodings, numbers and units."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISSING = re.compile(
    r"|-+|\?|n/?a|null|none|#n/a|#[a-z/0]+[!?]|[-+]?(∞|o\.?l|ovf|over([ -]?(load|range|flow))?)|\*{2,}", re.IGNORECASE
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


def unit_of(name: str) -> str:
    """The unit in a name such as "Time (ms)", "t [s]", "time/us" or "time_ms"."""
    match = re.search(r"[(\[]\s*([^)\]]*?)\s*[)\]]", name) or re.search(r"([^\s/_]+)$", name)
    return match[1] if match else ""


def seconds_in(unit: str) -> float | None:
    return _TIME_UNITS.get(unit.lower())


def hertz_in(unit: str) -> float | None:
    match = _RATE_UNIT.fullmatch(unit)
    return {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}[match["prefix"]] if match else None
