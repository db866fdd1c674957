"""Alloy formulas, as people write them."""

import re
import unicodedata
import warnings
from collections import deque

from hartree_sim.errors import HartreeWarning, InputError

_SYMBOL = r"[A-Z][a-z]?"
_AMOUNT = r"\d+/[1-9]\d*|\d+(?:\.\d*)?|\.\d+"
_TOKEN = re.compile(rf"{_SYMBOL}|{_AMOUNT}|[()]")
# Dashes, blanks and commas part elements; the rest is LaTeX's way of writing a subscript.
_DECORATION = re.compile(r"[-‐–—−\s,=_{}$%]")
_TRADE_NAME = re.compile(rf"[-‐–—−]\s*({_AMOUNT})\s*(wt|at)?\.?%?\s*[A-Z]")
_SHARED_SITE = re.compile(rf"\([^()]*,[^()]*\)(?!\s*(?:{_AMOUNT}))")  # as in Ni3(Al,Ti)
_LIKE_PER_CENT = 6  # from here, a number beside a bare element may be a per cent of a trade name
_PERCENTAGE_SLIP = 10  # a sum this close to 100 may have been meant to be 100
_EXAMPLES = "Write it as CrMnFeCoNi, Al0.3CoCrFeNi, Fe50Mn30Co10Cr10 or (CoCrNi)94Al3Ti3."


def parse_formula(formula: str) -> dict[str, float]:
    """Each element's share of the atoms, in the order of the formula.

    A number after a bracket is the amount of the whole group, as metallurgists use it.
    Without one, elements that commas part share one atom, as in Ni3(Al,Ti).

    >>> parse_formula("(CoNi)90Al10")
    {'Co': 0.45, 'Ni': 0.45, 'Al': 0.1}
    """
    text = unicodedata.normalize("NFKC", formula)  # subscripts become plain digits
    text = text.replace("[", "(").replace("]", ")").replace("\N{FRACTION SLASH}", "/")
    text = re.sub(r"(?<=\d),(?=\d)", ".", text)  # a decimal comma
    if _TRADE_NAME.search(text):
        raise InputError(
            f"{formula!r} has numbers before its elements, which usually mean per cent by weight. "
            f"Give shares of the atoms, each after its element. {_EXAMPLES}"
        )
    if _DECORATION.sub("", _TOKEN.sub("", text)):
        raise _malformed(formula, "a symbol starts with a capital and may have a number after it")
    text = _SHARED_SITE.sub(r"\g<0>1", text)
    tokens = deque(_TOKEN.findall(text))
    amounts = _read_group(tokens, formula)
    if tokens:
        raise _malformed(formula, "a bracket closes that was never opened")
    total = sum(amounts.values())
    shares = {name: amount / total for name, amount in amounts.items() if amount > 0}
    reason = _other_reading(_TOKEN.findall(text), amounts)
    if reason:
        reading = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
        warnings.warn(
            f"{formula} is read as a ratio of atoms: {reading}. {reason}",
            HartreeWarning,
            stacklevel=2,
        )
    return shares


def _other_reading(tokens: list[str], amounts: dict[str, float]) -> str | None:
    """Why the writer may have meant something else, as by CuZn37 or Ti6Al4V."""
    values = amounts.values()
    has_bare_element = "(" not in tokens and any(
        re.fullmatch(_SYMBOL, token) and not re.fullmatch(_AMOUNT, following)
        for token, following in zip(tokens, [*tokens[1:], ""], strict=True)
    )
    if has_bare_element and max(values) >= _LIKE_PER_CENT:
        return (
            "If it is a trade name in per cent by weight, give atomic shares instead. If it is "
            "meant so, write a number after every element."
        )
    miss = abs(sum(values) - 100)
    if 0.5 < miss <= _PERCENTAGE_SLIP and len(set(values)) > 1:
        return f"If these are percentages, check them: they sum to {sum(values):g}."
    return None


def _read_group(tokens: deque[str], formula: str) -> dict[str, float]:
    """Use up the tokens before the next closing bracket, and return their amounts."""
    amounts: dict[str, float] = {}
    while tokens and tokens[0] != ")":
        part = _read_element_or_bracket(tokens, formula)
        scale = 1.0
        if tokens and re.fullmatch(_AMOUNT, tokens[0]):
            scale = _number(tokens.popleft()) / sum(part.values())
        for name, amount in part.items():
            amounts[name] = amounts.get(name, 0.0) + scale * amount
    if not sum(amounts.values()) > 0:
        raise _malformed(formula, "it, or a bracket in it, holds no atoms")
    return amounts


def _read_element_or_bracket(tokens: deque[str], formula: str) -> dict[str, float]:
    from ase.data import chemical_symbols

    token = tokens.popleft()
    if token == "(":
        group = _read_group(tokens, formula)
        if not tokens:
            raise _malformed(formula, "a bracket is never closed")
        tokens.popleft()
        return group
    if re.fullmatch(_AMOUNT, token):
        raise _malformed(formula, f"the number {token} follows no element")
    if token not in chemical_symbols[1:]:
        raise _malformed(formula, f"{token} is not an element")
    return {token: 1.0}


def _number(token: str) -> float:
    numerator, _, denominator = token.partition("/")
    return float(numerator) / float(denominator or 1)


def _malformed(formula: str, reason: str) -> InputError:
    return InputError(f"{formula!r} is not a formula: {reason}. {_EXAMPLES}")
