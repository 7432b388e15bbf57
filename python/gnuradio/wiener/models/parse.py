"""Model text, such as ``"PowerLaw(level=1, alpha=2) + White(level=0.1)"``. It is parsed, never evaluated."""

import ast
import operator
import reprlib
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from .._checks import MAX_MODEL_TEXT
from .spectra import ONLY_REAL, Band, Density, Lorentzian, PowerLaw, Spectrum, Table, White, has_complex_table

Makers = Mapping[str, Callable[..., Spectrum]]

_MODELS: Makers = {model.__name__: model for model in (Lorentzian, PowerLaw, White, Band, Table)}
_OPERATORS: Mapping[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse_model(text: str, extra: Makers | None = None) -> Spectrum:
    """Build the model that `text` spells. `extra` adds names to the built-in ones."""
    if len(text) > MAX_MODEL_TEXT:
        raise ValueError(f"model text must be at most {MAX_MODEL_TEXT} characters, got {len(text)}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(text.strip(), mode="eval")
        model = _build(tree.body, {**_MODELS, **(extra or {})})
        if isinstance(model, Spectrum):
            return model
        reason = "it is not a spectrum; try White(level=...)"
    except SyntaxError as error:
        reason = error.msg
    except (RecursionError, MemoryError):
        reason = "it is nested too deeply"
    except (ValueError, TypeError, ArithmeticError) as error:
        reason = str(error)
    raise ValueError(f"cannot read the model {text[:80]!r}: {reason}")


def as_model(name: str, model: Density | str) -> Density:
    """Accept a power spectrum as a model, a function of Hz or model text."""
    if isinstance(model, str):
        model = parse_model(model)
    if not callable(model):
        raise ValueError(f"{name} must be a spectrum model, a function of Hz or model text, got {reprlib.repr(model)}")
    if has_complex_table(model):
        raise ValueError(f"{name} must not hold a table of complex values; {ONLY_REAL}")
    return model


def _build(node: ast.expr, makers: Makers) -> Any:
    match node:
        case ast.Constant(value=bool() | str() | complex() as value):
            return value
        case ast.Constant(value=int() | float() as value):
            return float(value)
        case ast.List(elts=items) | ast.Tuple(elts=items):
            return [_build(item, makers) for item in items]
        case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_operand(operand, makers))
        case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_operand(left, makers), _operand(right, makers))
        case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords):
            if name not in makers:
                raise ValueError(f"unknown model {name!r}; the models are {', '.join(makers)}")
            named = {keyword.arg or "**": _build(keyword.value, makers) for keyword in keywords}
            if len(named) < len(keywords):
                raise ValueError(f"{name} has a repeated argument")
            if args and name in _MODELS:
                raise ValueError(f"{name} takes its arguments by name, as in White(level=1)")
            return makers[name](*(_build(arg, makers) for arg in args), **named)
    raise ValueError(f"only models, numbers and + - * / are allowed, not {ast.unparse(node)[:40]!r}")


def _operand(node: ast.expr, makers: Makers) -> complex | Spectrum:
    value = _build(node, makers)
    if not isinstance(value, float | complex | Spectrum):
        raise ValueError("only models and numbers can be added or scaled")
    return value
