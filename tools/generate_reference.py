"""Rewrite the reference at the end of each page in docs/blocks/, from the block's signature, docstring and YAML.

Run it after editing any of those. What a page says above `MARKER` is written by hand, and stays.
"""

import inspect
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml
from gnuradio import wiener

ROOT = Path(__file__).resolve().parents[1]
MARKER = "<!-- tools/generate_reference.py writes the rest. -->"
# Companion's ids for the arguments that its templates set indirectly.
_FIELD_IDS = {"signal": "signal_model", "noise": "noise_model", "remove": "removal"}
# An entry of more words than this is not repeated from the live filter's page.
_LONGEST_REPEAT = 8
# The methods that only GNU Radio calls.
_HOOKS = re.compile(r"_|handle_|start$|stop$|work$|general_work$|to_basic_block$")


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _help(definition: dict[str, Any], *headings: str) -> list[list[str]]:
    """The name and the text of each line under these headings of the Documentation tab."""
    sections = [section.splitlines() for section in definition["documentation"].split("\n\n")]
    return [line.split(": ", 1) for first, *lines in sections if first.rstrip(":") in headings for line in lines]


def _labels(argument: str, definition: dict[str, Any]) -> list[str]:
    """Of the fields that Companion's template passes to this argument."""
    labels = {field["id"]: field["label"] for field in definition["parameters"]}
    expression = re.search(rf"\b{argument}=(.*?)(?:, \w+=|$)", definition["templates"]["make"], re.MULTILINE)
    ids = [_FIELD_IDS.get(argument), *re.findall(r"\$\{(\w+)", expression[1] if expression else "")]
    found = [labels[each] for each in ids if each in labels and (each != "samp_rate" or argument == "samp_rate")]
    return found or ([labels[argument]] if argument in labels else [])


def _default(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return "required"
    return f"`{getattr(parameter.default, '__name__', repr(parameter.default))}`".replace("'", '"')


def _entries(block: type) -> dict[str, str]:
    """The docstring's parameters and their meanings. One entry may name several arguments."""
    entries = re.findall(r"^(\w.*)\n((?: +.*\n?)+)", str(inspect.getdoc(block)).partition("-\n")[2], re.MULTILINE)
    return {names: " ".join(meaning.split()) for names, meaning in entries}


def _arguments(block: type, definition: dict[str, Any]) -> str:
    parameters, entries = inspect.signature(block).parameters, _entries(block)
    shared = {} if block is wiener.live_filter else _entries(wiener.live_filter)
    if missing := parameters.keys() - {name for names in entries for name in names.split(", ")}:
        raise ValueError(f"the docstring of {block.__name__} lacks {', '.join(sorted(missing))}")
    rows, shown = [], []
    for heading, meaning in entries.items():
        if shared.get(heading) == meaning and len(meaning.split()) > _LONGEST_REPEAT:
            meaning = "As in [`live_filter`](live_filter.md#reference)."
        names = heading.split(", ")
        labels = [label for name in names for label in _labels(name, definition)]
        defaults = dict.fromkeys(_default(parameters[name]) for name in names)
        arguments = ", ".join(f"`{name}`" for name in names)
        rows.append([arguments, ", ".join(defaults), "; ".join(labels), meaning])
        shown += labels
    table = _table(["Argument", "Default", "In Companion", "Meaning"], rows)
    others = [field["label"] for field in definition["parameters"] if field["label"] not in shown]
    return f"{table}\n\nCompanion also has: {'; '.join(others)}." if others else table


def _methods(block: type) -> str:
    calls = [
        f"`{name}({', '.join(list(inspect.signature(method).parameters)[1:])})`"
        for name, method in inspect.getmembers(block, inspect.isfunction)
        if method.__module__.startswith("gnuradio.wiener") and not _HOOKS.match(name)
    ]
    return f"Methods: {', '.join(calls)}." if calls else ""


def _ports(definition: dict[str, Any]) -> str:
    lines = []
    for side in ("Input", "Output"):
        if ports := [f"`{name}` ({text})" for name, text in _help(definition, side)]:
            lines.append(f"- {side}s: {'; '.join(ports)}.")
    return "\n".join(lines)


def reference(name: str, definition: dict[str, Any]) -> str:
    if definition["id"].startswith("variable_"):
        fields = _table(["Field", "Meaning"], _help(definition, "Parameters", "Advanced"))
        parts = [f"**{definition['label']}** is a variable in Companion.", fields]
    else:
        block = getattr(wiener, name)
        called = f"`wiener.{name}`, or **{definition['label']}** in Companion."
        parts = [called, _arguments(block, definition), _methods(block), _ports(definition)]
    return "\n\n".join(["## Reference", *filter(None, parts)])


def pages() -> dict[Path, str]:
    """Each block's page, and the text that it should have."""
    texts = {}
    for source in sorted(ROOT.glob("grc/*.block.yml")):
        definition = yaml.safe_load(source.read_text(encoding="utf-8"))
        name = definition["id"].replace("wiener_", "")
        page = ROOT / "docs" / "blocks" / f"{name}.md"
        by_hand = page.read_text(encoding="utf-8").partition(MARKER)[0].rstrip()
        texts[page] = f"{by_hand}\n\n{MARKER}\n\n{reference(name, definition)}\n"
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
