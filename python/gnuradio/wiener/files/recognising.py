"""What a file's name and its first bytes say about it."""

import re

_FOREIGN = {
    "HDF5": (rb"\x89HDF\r\n", "h5py"),
    "EDF or BDF": (rb"(0 {7}|\xffBIOSEMI).{160}\d\d\.\d\d\.", "pyedflib"),
    "miniSEED": (rb"([\d ]{6}[DRQM][ \0].{12}\x07|[\d ]{6}[DRQM][ \0].{13}\x07|MS\x03)", "obspy"),
    "TDMS": (rb"TDS[mh]", "nptdms"),
    "MAT": (rb"MATLAB \S+ MAT-file", "scipy.io.loadmat"),
}
_NUMBER, _PREFIXES = r"(?P<value>\d+(?:\.\d+)?(?:e\d+)?)(?P<prefix>[kKmM]?)", {"": 1.0, "k": 1e3, "m": 1e6}
_START, _END = r"(?<![A-Za-z\d.])", r"(?![A-Za-z\d]|\.\d)"
_GQRX = r"gqrx_\d{8}_\d{6}_\d+_(?P<value>\d+)(?P<prefix>)_fc"
# From the surest to the least sure: gqrx's, 2.4Msps, fs=250k, 2M4, and rtl_433's 250k, where 868M is the tuning.
_RATES = (
    _GQRX,
    rf"{_START}{_NUMBER}(?i:sps|s/s){_END}",
    rf"{_START}(?i:fs|sr|rate|samp_?rate)[=_-]?{_NUMBER}(?i:hz)?{_END}",
    rf"{_START}(?P<value>\d\d?)(?P<prefix>M)(?P<fraction>\d+){_END}",
    rf"{_START}(?P<value>\d{{1,5}}(?:\.\d+)?)(?P<prefix>[kK]){_END}",
    rf"{_START}\d{{3,}}(?:\.\d+)?M(?:Hz)?[_-](?P<value>\d\d?(?:\.\d+)?)(?P<prefix>M){_END}",
)


def refuse_foreign(head: bytes) -> None:
    for name, (pattern, library) in _FOREIGN.items():
        if re.match(pattern, head, re.DOTALL):
            raise ValueError(
                f"it is in the {name} format, which the command does not read. Load it in Python with {library}, and "
                "give the array to wiener.process, or save it with numpy.save"
            )


def is_from_gqrx(name: str) -> bool:
    return bool(re.search(_GQRX, name))


def rate_in(stem: str) -> float | None:
    """The sample rate in the name of a raw capture, if the name gives exactly one."""
    for pattern in _RATES:
        rates = {_value(match.groupdict()) for match in re.finditer(pattern, stem)}
        if rates:
            rate = rates.pop()
            return rate if not rates and 0 < rate < float("inf") else None
    return None


def _value(found: dict[str, str]) -> float:
    digits = found["value"] + (f".{found['fraction']}" if "fraction" in found else "")
    return float(f"{float(digits) * _PREFIXES[found['prefix'].lower()]:.12g}")
