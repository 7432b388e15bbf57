"""The small print of text files: encodings, numbers, clock times and units."""

import codecs
import datetime
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISSING = re.compile(r"|-+|\?|n/?a|null|none|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)
_CLOCK = re.compile(
    r"(?P<date>\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}|(?:\d\d? [a-z]{3,9}|[a-z]{3,9} \d\d?),? \d{4})?[T _]*"
    r"(?:(?P<h>\d{1,2}):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?\s*"
    r"(?:Z|UTC|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d))?)?",
    re.IGNORECASE | re.ASCII,
)
_SECOND = {"": 1.0, "m": 1e-3, "milli": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "micro": 1e-6}
_SECOND |= {"n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12}
_TIME_UNITS = {
    prefix + unit: size for prefix, size in _SECOND.items() for unit in ("s", "sec", "secs", "second", "seconds")
}
_TIME_UNITS |= dict.fromkeys(("min", "minute", "minutes"), 60.0) | dict.fromkeys(("h", "hr", "hour", "hours"), 3600.0)
_TIME_UNITS |= dict.fromkeys(("day", "days"), 86400.0)
_RATE_UNIT = re.compile(r"(?P<prefix>[kKMGm]?)(?i:hz|sa?/s|sps|samples/s(ec(ond)?)?)")
DAY = 86400.0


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


def number(cell: str, decimal: str) -> float | None:
    if decimal == ",":
        if "." in cell:
            return None
        cell = cell.replace(",", ".")
    cell = cell.replace("\N{MINUS SIGN}", "-")
    return float(cell.lower().replace("d", "e")) if _NUMBER.fullmatch(cell) else None


def clock(cell: str) -> tuple[int | None, float] | None:
    """The day, if the date is written year first and so cannot be mistaken, and the seconds into it."""
    match = _CLOCK.fullmatch(cell)
    if not match or not (match["date"] or match["h"]):
        return None
    day = None
    if match["date"] and re.fullmatch(r"\d{4}\D\d+\D\d+", match["date"]):
        try:
            day = datetime.date(*map(int, re.split(r"\D", match["date"]))).toordinal()
        except ValueError:
            return None
    if not match["h"]:
        return None if day is None else (day, 0.0)
    hour = int(match["h"]) % 12 + 12 * (match["half"].upper() == "PM") if match["half"] else int(match["h"])
    minutes = 60 * hour + int(match["m"])
    if match["zone"]:
        minutes -= 60 * int(match["zone"]) + int(match["zone"][0] + match["zone_minutes"])
    return day, 60 * minutes + float((match["s"] or "0").replace(",", "."))


def unit_of(name: str) -> str:
    """The unit in a name such as "Time (ms)", "t [s]", "time/us" or "time_ms"."""
    match = re.search(r"[(\[]\s*([^)\]]*?)\s*[)\]]", name) or re.search(r"([^\s/_]+)$", name)
    return match[1] if match else ""


def seconds_in(unit: str) -> float | None:
    return _TIME_UNITS.get(unit.lower())


def hertz_in(unit: str) -> float | None:
    match = _RATE_UNIT.fullmatch(unit)
    return {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3}[match["prefix"]] if match else None
