"""Formulas in a model's parameters, such as "alpha * J". Python's parser reads them, and nothing is ever run."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from signopt._job.text import spelt_as_in, suggest

LONGEST, DEEPEST = 400, 20  # characters, and brackets within each other
FUNCTIONS, CONSTANTS = {"sqrt": math.sqrt, "sin": math.sin, "cos": math.cos}, {"pi": math.pi}
OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # which, unlike **, refuses a complex result
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
NAME, NUMBER = r"[^\W\d]\w*", r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
WORD = re.compile(f"{NUMBER}|{NAME}")
GRAMMAR = "a formula has numbers, parameters, + - * / **, brackets, sqrt, sin, cos and pi"


def check_name(name: str) -> str:
    if not re.fullmatch(NAME, name) or name.lower() in [*FUNCTIONS, *CONSTANTS]:
        raise ValueError(
            f"{name!r:.40} cannot name a parameter: use letters, digits and _, and not sqrt, sin, cos or pi"
        )
    return name


@lru_cache(maxsize=1024)
def _parsed(text: str) -> tuple[ast.expr, list[str]]:
    """Return the tree and the words. The tree has w0, w1, ... for those, since lambda is a keyword and 2J a number."""
    if len(text) > LONGEST:
        raise ValueError(f"a formula has at most {LONGEST} characters")
    if max(text.count("(", 0, end) - text.count(")", 0, end) for end in range(len(text) + 1)) > DEEPEST:
        raise ValueError(f"a formula has at most {DEEPEST} brackets within each other")
    text = text.replace("\N{MINUS SIGN}", "-")
    signs, words = WORD.split(text), WORD.findall(text)
    if stray := re.search(r"[^-+*/()\s]", "".join(signs)):
        advice = {"^": "write ** for a power", ",": "write a decimal point"}.get(stray[0], GRAMMAR)
        raise ValueError(f"{stray[0]!r} has no meaning here; {advice}")
    masked = "".join(f"{sign} w{number} " for number, sign in enumerate(signs[:-1])) + signs[-1]
    try:
        return ast.parse(" ".join(masked.split()), mode="eval").body, words
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError("a sign or a bracket is missing; write 2 * J, and not 2 J") from None


def value_of(text: str, parameters: Mapping[str, float]) -> float:
    """Raise ValueError, with the cause, unless the formula gives a finite number."""
    tree, words = _parsed(text)

    def word_of(node: ast.Name) -> str:
        return words[int(node.id[1:])]

    def value(node: ast.expr) -> float:
        match node:
            case ast.Name():
                return _value_of_word(word_of(node), parameters)
            case ast.UnaryOp() if type(node.op) in OPERATORS:
                return _applied(OPERATORS[type(node.op)], value(node.operand))
            case ast.BinOp() if type(node.op) in OPERATORS:
                return _applied(OPERATORS[type(node.op)], value(node.left), value(node.right))
            case ast.Call(ast.Name() as function, [argument], []) if word_of(function).lower() in FUNCTIONS:
                return _applied(FUNCTIONS[word_of(function).lower()], value(argument))
        raise ValueError(GRAMMAR)

    return _applied(float, value(tree))


def _applied(function: Callable[..., float], *arguments: float) -> float:
    try:
        result = function(*arguments)
    except ZeroDivisionError:
        raise ValueError("it divides by zero") from None
    except ValueError:
        raise ValueError("it has no real value") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ValueError("its value is too large")
    return result


def _value_of_word(word: str, parameters: Mapping[str, float]) -> float:
    if re.fullmatch(NUMBER, word):
        return float(word)
    known = {**parameters, **CONSTANTS}
    if (name := spelt_as_in(word, known)) not in known:
        advice = suggest(word, parameters) if parameters else "give its value in model.parameters"
        raise ValueError(f"{word} is no parameter; {advice}")
    return known[name]


def evaluated(given: Any, parameters: Mapping[str, float], key: str) -> Any:
    """Return a number, list or table with a value in place of each formula. An error names the `key`."""
    if isinstance(given, dict):
        return {name: evaluated(part, parameters, f"{key}.{name}") for name, part in given.items()}
    if isinstance(given, list):
        return [evaluated(part, parameters, f"{key}[{place}]") for place, part in enumerate(given)]
    try:
        return value_of(given, parameters) if isinstance(given, str) else given
    except ValueError as error:
        raise ValueError(f"{key} = {given!r:.60}: {error}") from None


def formulas_in(given: Any) -> Iterator[str]:
    if isinstance(given, str):
        yield given
    elif isinstance(given, dict | list):
        for part in given.values() if isinstance(given, dict) else given:
            yield from formulas_in(part)


def names_used_by(given: Any, parameters: Mapping[str, float]) -> set[str]:
    words = {word for text in formulas_in(given) for word in WORD.findall(text)}
    return {spelt_as_in(word, parameters) for word in words} & set(parameters)
