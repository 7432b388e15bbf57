"""What the user has called noise, by naming either what to keep or what to remove."""

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..analysis.part import KINDS

Names = str | Sequence[str]
DEFAULT_KEEP = ("humps", "lines")
REMOVABLE = ("floor", "drift", "lines", "hum", "impulses")
# The everyday words for some of them.
_SYNONYMS = {"hiss": "floor", "tones": "lines", "clicks": "impulses"}
# What the notch removes.
NOTCHED = frozenset({"hum", "lines"})
# These say nothing of the signal's spectrum, and so go with a model too.
WITH_A_MODEL = frozenset({"hum", "impulses"})


@dataclass(frozen=True)
class Removal:
    """What `names` is noise. Unless they were given by name, a part that may as well be the signal is spared."""

    names: frozenset[str]
    is_named: bool

    @classmethod
    def keeping(cls, keep: Any) -> "Removal":
        if not (names := _names(keep, KINDS)):
            raise ValueError(f"keep must name one or more of {', '.join(KINDS)}, got {reprlib.repr(keep)}")
        return cls(frozenset(KINDS) - names, is_named=False)

    @classmethod
    def removing(cls, remove: Any) -> "Removal":
        if (names := _names(remove, REMOVABLE)) is None:
            raise ValueError(f"remove must name any of {', '.join(REMOVABLE)}, got {reprlib.repr(remove)}")
        return cls(names, is_named=True)

    @classmethod
    def of(cls, keep: Any, remove: Any) -> "Removal":
        """From the two arguments, of which `remove` is None unless it is given."""
        if remove is not None and cls.keeping(keep) != DEFAULT:
            raise ValueError("give either keep or remove, not both")
        return cls.keeping(keep) if remove is None else cls.removing(remove)

    @property
    def keep(self) -> frozenset[str]:
        return frozenset(KINDS) - self.names

    @property
    def suits_a_model(self) -> bool:
        return self == DEFAULT or (self.is_named and self.names <= WITH_A_MODEL)


def _names(given: Any, known: Sequence[str]) -> frozenset[str] | None:
    """Of a name, names with commas between them, or a sequence of names."""
    names = [name.strip() for name in given.split(",") if name.strip()] if isinstance(given, str) else given
    if not isinstance(names, Sequence | set | frozenset) or not all(isinstance(name, str) for name in names):
        return None
    names = frozenset(_SYNONYMS.get(name, name) for name in names)
    return names if names <= set(known) else None


DEFAULT = Removal.keeping(DEFAULT_KEEP)
