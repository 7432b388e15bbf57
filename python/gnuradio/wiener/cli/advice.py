"""The blocks' warnings name their arguments. Here each becomes the whole option that a user of the command types."""

import re

_ANY_OPTION = "band|delay|horizon|keep|max_reduction|memory|min_duration|noise|notch|ntaps|remove|response|signal"
# As in a call: remove="floor,hum", notch=[50, 120], band=(1, 40), keep=humps,lines or delay=-3.5.
_VALUE = r""""[^"]*"|\[[^\]]*\]|\([^)]*\)|[-+\w]+(?:[.,][-+\w]+)*"""
_SETTING = re.compile(rf"(?<![-\w])`?({_ANY_OPTION})=({_VALUE})`?")
# A bare name is in backticks, unless it is no ordinary word.
_NAME = re.compile(rf"`({_ANY_OPTION})`|(?<![-\w])(ntaps|min_duration|max_reduction)\b")
_PHRASES = {
    "track=False": "--no-track",
    # The command sets the segments by the taps.
    "raise segment_length": "give a large --ntaps",
    "offline=True": "--offline",
    "learn_noise": "--noise-span START END",
    "the combiner": "gr-wiener combine",
}


def with_options(text: str) -> str:
    text = _SETTING.sub(lambda setting: f"{_option(setting[1])} {_as_typed(setting[2])}", text)
    text = _NAME.sub(lambda name: _option(name[1] or name[2]), text)
    for phrase, option in _PHRASES.items():
        text = re.sub(f"`?{phrase}`?", option, text)
    return text


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _as_typed(value: str) -> str:
    if value[0] in "[(":
        return " ".join(value[1:-1].replace(",", " ").split())
    # The quotes stay if a shell needs them.
    return value[1:-1] if re.fullmatch(r'"[\w,]+"', value) else value
