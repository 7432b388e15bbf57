"""The one place where a block's settings change, whether by a setter or by a message on its ``command`` port."""

import contextlib
import math
import reprlib
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from ..estimation.screen import FRAME
from ..jobs.deconvolution import sensor_response
from ..jobs.noise_tones import split_tones
from ..models.parse import as_model
from ..runtime import codec
from ..stages.removal import DEFAULT, Removal
from ..stages.settings import Settings

# In the order in which the keys of one message are applied.
COMMANDS = (
    "horizon",
    "frozen",
    "track",
    "memory",
    "reset",
    "signal",
    "noise",
    "band",
    "response",
    "keep",
    "remove",
    "notch",
    "min_duration",
    "max_reduction",
    "learn_noise",
    "ack",
)
# The commands of every block that has a solver.
SOLVER_COMMANDS = ("frozen", "track", "memory", "reset", "ack")
MODEL_COMMANDS = ("signal", "noise", "band", "keep")

# From the present settings and a user's value, to the fields that change.
Rule = Callable[[Settings, Any], Mapping[str, Any]]


class Controls:
    """Holds the `settings`. Every part of the block looks at them between two chunks, and any thread may change them.

    Of a message, only the keys in `commands` are obeyed, since one message may go to several blocks. A block may bring
    `rules` of its own. `prepare` sees new settings before the parts do, in the thread that changes them.
    """

    def __init__(
        self,
        commands: Iterable[str] = (),
        *,
        samp_rate: float = math.inf,
        rules: Mapping[str, Rule] | None = None,
        prepare: Callable[[Settings], None] = lambda _: None,
    ) -> None:
        self.settings, self._commands, self._prepare = Settings(), frozenset(commands), prepare
        self._rules = {**_RULES, **_rules_at(samp_rate), **(rules or {})}
        # Held while the settings change.
        self.lock = threading.RLock()
        self.on_change: Callable[[], None] = lambda: None

    def set(self, **values: Any) -> None:
        """By the names of the commands. A bad value changes nothing."""
        with self.lock:
            settings = self.settings
            for key, value in values.items():
                settings = replace(settings, **self._rules[key](settings, value))
            self.adopt(settings)

    def adopt(self, settings: Settings) -> None:
        """Settings that have been checked already."""
        self._prepare(settings)
        self.settings = settings
        self.on_change()

    def obey(self, message: Any) -> None:
        fields = codec.decode(message)
        if unknown := [key for key in fields if key not in COMMANDS]:
            raise ValueError(f"unknown command {unknown[0]!r}; the commands are {', '.join(COMMANDS)}")
        if values := {key: fields[key] for key in COMMANDS if key in fields and key in self._commands}:
            self.set(**values)


def _new_model(settings: Settings, **changes: Any) -> dict[str, Any]:
    return {"signal": None, "noise": None, "noise_tones": (), "model_changes": settings.model_changes + 1} | changes


def _signal(settings: Settings, signal: Any) -> dict[str, Any]:
    if signal is None:
        return _new_model(settings, band=None)
    # A filter with no model need not compile its kernel, and the solver's thread should not wait for it.
    from ..jobs import known_signal  # noqa: F401

    return _new_model(settings, signal=as_model("signal", signal), band=None)


def _remove(settings: Settings, names: Any) -> dict[str, Any]:
    removal = DEFAULT if names is None else Removal.removing(names)
    return {"removal": removal} if removal.suits_a_model else _new_model(settings, removal=removal)


def notch_rule(samp_rate: float, is_complex: bool) -> Rule:
    """For one frequency, several, or None."""
    limits = {"least": -samp_rate / 2} if is_complex else {"above": 0.0}

    def rule(_: Settings, value: Any) -> dict[str, Any]:
        given = [] if value is None else value if isinstance(value, Sequence | np.ndarray) else [value]
        if isinstance(value, str) or len(given) > _checks.MAX_TONES:
            raise ValueError(f"notch must be up to {_checks.MAX_TONES} frequencies in Hz, got {reprlib.repr(value)}")
        freqs = (_checks.number("notch", each, most=samp_rate / 2, **limits) for each in given)
        return {"notch": tuple(dict.fromkeys(freqs))}

    return rule


def noise_rule(samp_rate: float, is_complex: bool) -> Rule:
    """For a block with a notch, which takes over the tones of the model."""

    def rule(settings: Settings, value: Any) -> Mapping[str, Any]:
        changes = dict(_RULES["noise"](settings, value))
        # A model that fails is the solver's to report.
        with contextlib.suppress(Exception):
            changes["noise_tones"] = split_tones(changes["noise"], samp_rate, is_complex).freqs
        return changes

    return rule


def response_rule(samp_rate: float, is_complex: bool) -> Rule:
    return lambda _, value: {"response": None if value is None else sensor_response(value, samp_rate, is_complex)}


def _optional(check: Callable[..., Any], name: str, value: Any, **limits: float) -> Any:
    return None if value is None else check(name, value, **limits)


_RULES: dict[str, Rule] = {
    "frozen": lambda _, value: {"frozen": _checks.flag("frozen", value)},
    "track": lambda _, value: {"track": _checks.flag("track", value)},
    "reset": lambda settings, value: {"resets": settings.resets + bool(value)},
    "learn_noise": lambda settings, value: (
        {"noise_requests": settings.noise_requests + 1, "noise_seconds": None} if value else {}
    ),
    "signal": _signal,
    "noise": lambda settings, value: _new_model(settings, noise=_optional(as_model, "noise", value), band=None),
    "band": lambda settings, value: _new_model(settings, band=_optional(_checks.interval, "band", value)),
    "keep": lambda settings, value: _new_model(settings, removal=Removal.keeping(value)),
    "remove": _remove,
    "min_duration": lambda _, value: {"min_duration": _optional(_checks.number, "min_duration", value, least=0)},
    "max_reduction": lambda _, value: {
        "max_reduction": math.inf if value is None else _checks.number("max_reduction", value, least=0)
    },
    "ack": lambda _, value: {"ack": _checks.integer("ack", value, 0, 2**63 - 1)},
    "unit": lambda _, value: {"unit": value},
}


def _rules_at(samp_rate: float) -> dict[str, Rule]:
    shortest, longest = FRAME / samp_rate, 2**50 / samp_rate
    return {
        "memory": lambda _, value: {"memory": _optional(_checks.number, "memory", value, least=shortest)},
        "noise_seconds": lambda _, value: {
            "noise_seconds": _optional(_checks.number, "seconds", value, least=shortest, most=longest)
        },
    }
