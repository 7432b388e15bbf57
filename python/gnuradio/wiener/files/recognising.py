"""What a file's name and its first bytes say about it."""

import re

_FOREIGN = {
    "HDF5": (rb"\x89HDF\r\n", "h5py"),
    "EDF or BDF": (rb"(0 {7}|\xffBIOSEMI).{160}\d\d\.\d\d\.", "pyedflib"),
    "miniSEED": (rb"([\d ]{6}[DRQM][ \0].{12}\x07|[\d ]{6}[DRQM][ \0].{13}\x07|MS\x03)", "obspy"),
    "TDMS": (rb"TDS[mh]", "nptdms"),
    "MAT": (rb"MATLAB \S+ MAT-file", "scipy.io.loadmat"),
    # The descriptor may follow the length of an IEEE 488.2 block, and the echo of the query that fetched it.
    "LeCroy waveform (.trc)": (rb".{0,48}WAVEDESC.{8}LECROY", "lecroyparser"),
}
_MEDIA = {
    "M4A or MP4": rb"....ftyp",
    "WebM or Matroska": rb"\x1a\x45\xdf\xa3",
    "WMA": rb"\x30\x26\xb2\x75\x8e\x66",
    "AMR": rb"#!AMR",
    "WavPack": rb"wvpk",
    "AVI": rb"RIFF....AVI ",
}
_OLD_OFFICE = b"\xd0\xcf\x11\xe0\xa1\xb1"
_NUMBER = r"(?P<value>\d+(?:\.\d+)?(?:e\d+)?)(?P<prefix>[kKmM]?)"
# In a file's name, m is mega in either case.
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6}
# The boundaries of a word in a name, where _ and - part words and a decimal point does not.
_START = r"(?<![A-Za-z\d.])"
_END = r"(?![A-Za-z\d]|\.\d)"
_GQRX = r"gqrx_\d{8}_\d{6}_\d+_(?P<value>\d+)(?P<prefix>)_fc"
_RATE_WITHOUT_UNIT = rf"{_START}(?P<value>\d{{1,5}}(?:\.\d+)?)(?P<prefix>[kK]){_END}"
# Hz. With no unit and no tuning beside it, a number is taken for the rate only if sound cards or receivers use it.
_COMMON_RATES = {size * 2**k for size in (8e3, 11_025, 12e3) for k in range(9)} | {250e3, 2400e3}
# From the surest to the least sure: gqrx's, 2.4Msps, fs=250k, 2M4, and rtl_433's 250k, where 868M is the tuning.
_RATES = (
    _GQRX,
    rf"{_START}{_NUMBER}(?i:sps|s/s){_END}",
    rf"{_START}(?i:fs|sr|rate|samp_?rate)[=_-]?{_NUMBER}(?i:hz)?{_END}",
    rf"{_START}(?P<value>\d\d?)(?P<prefix>M)(?P<fraction>\d+){_END}",
    _RATE_WITHOUT_UNIT,
    rf"{_START}\d{{3,}}(?:\.\d+)?M(?:Hz)?[_-](?P<value>\d\d?(?:\.\d+)?)(?P<prefix>M){_END}",
)


def refuse_foreign(head: bytes) -> None:
    for name, (pattern, library) in _FOREIGN.items():
        if re.match(pattern, head, re.DOTALL):
            raise ValueError(
                f"it is in the {name} format, which the command does not read. Load it in Python with {library}, and "
                "give the array to wiener.process, or save it with numpy.save"
            )
    for name, pattern in _MEDIA.items():
        if re.match(pattern, head, re.DOTALL):
            raise ValueError(media_refusal(name))
    if head.startswith(_OLD_OFFICE) or (head[:2] == b"PK" and b"opendocument.spreadsheet" in head[:128]):
        raise ValueError("it is an .xls or .ods spreadsheet; convert it with: soffice --convert-to xlsx FILE")


def media_refusal(name: str) -> str:
    return f"it is in the {name} format, which the command does not read; convert it with: ffmpeg -i FILE out.wav"


def says_iq(stem: str) -> bool:
    return bool(re.search(r"(?i)(?<![a-z])(iq|i-q|baseband)(?![a-z])", stem))


def is_from_gqrx(name: str) -> bool:
    return bool(re.search(_GQRX, name))


def rate_in(stem: str) -> float | None:
    """The sample rate in the name of a raw capture, if the name gives exactly one and leaves no doubt."""
    # Some programs write the decimal point as _. Between dashes, or before a 0, it can be nothing else.
    stem = re.sub(rf"((?<=-)\d{{1,3}}|{_START}\d{{1,3}}(?=_0))_(\d+[kKM])", r"\1.\2", stem)
    for pattern in _RATES:
        matches = list(re.finditer(pattern, stem))
        if rates := {_value(match.groupdict()) for match in matches}:
            rate, before = rates.pop(), stem[: matches[0].start()]
            may_be_a_fraction = re.search(rf"{_START}\d\d?_$", before) and re.match(r"\d+[kKM](?!\d)", matches[0][0])
            may_be_the_tuning = (
                pattern is _RATE_WITHOUT_UNIT
                and rate not in _COMMON_RATES
                and not re.search(r"\d(M|MHz|GHz)[_-]", before)
            )
            return rate if not (rates or may_be_a_fraction or may_be_the_tuning) and 0 < rate < float("inf") else None
    return None


def _value(found: dict[str, str]) -> float:
    digits = found["value"] + (f".{found['fraction']}" if "fraction" in found else "")
    return float(f"{float(digits) * _PREFIXES[found['prefix'].lower()]:.12g}")
