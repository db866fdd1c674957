"""Alloy formulas, as people write them."""

import math
import re
import unicodedata
import warnings
from collections import deque

from hartree_sim.errors import HartreeWarning, InputError

Amounts = dict[str, float]

_SYMBOL = r"[A-Z][a-z]?"
_AMOUNT = r"\d+/[1-9]\d*|(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"{_AMOUNT}|{_SYMBOL}|[()]")
_DASH = r"[-‐–—−]"
# Dashes, blanks and commas part elements; the rest is LaTeX's way of writing a subscript.
_DECORATION = re.compile(rf"{_DASH}|[\s,=_{{}}$%]")
_BRACES = re.compile(r"\{([^{}]*[A-Z][^{}]*)\}")  # around elements, and not around a number
_DASHED_NUMBER = rf"(?<![\d.][eE]){_DASH}\s*(?:{_AMOUNT})"  # the sign of an exponent is no dash
_TRADE_NAME = re.compile(rf"{_DASHED_NUMBER}\s*(wt|at)?\.?%?\s*[A-Z]")
_COMMA_GROUP = re.compile(rf"\(([^()]*,[^()]*)\)\s*({_AMOUNT})?")  # as in Ni3(Al,Ti) or (Fe,Co)3Al
_LIKE_PER_CENT = 6  # from here, a number beside a bare element may be a per cent of a trade name
_PERCENTAGE_SLIP = 10  # a sum this close to 100 may have been meant to be 100
_ROUNDED_SUM = 0.011  # relative, as of three times 0.33
_EXAMPLES = "Write it as CrMnFeCoNi, Al0.3CoCrFeNi, Fe50Mn30Co10Cr10 or (CoCrNi)94Al3Ti3."


def parse_formula(formula: str) -> Amounts:
    """Each element's share of the atoms, in the order of the formula.

    By (AB)n metallurgists mean n atoms in all, and chemists n of each. The reading whose amounts
    sum to 1 or 100 is taken; failing that the first, with a warning. Elements that commas part
    always share their atoms, as in Ni3(Al,Ti).

    >>> parse_formula("(CoNi)90Al10") == parse_formula("(CoNi)45Al10")
    True
    """
    text = _plain(formula)
    if _TRADE_NAME.search(text):
        raise InputError(
            f"{formula!r} has numbers before its elements, which usually mean per cent by weight. "
            f"Give shares of the atoms, each after its element. {_EXAMPLES}"
        )
    if _DECORATION.sub("", _TOKEN.sub("", text)):
        raise _malformed(formula, "a symbol starts with a capital and may have a number after it")
    text = _COMMA_GROUP.sub(lambda group: _shared_out(group, formula), text)
    tokens = _TOKEN.findall(text)
    amounts = _amounts(tokens, formula, is_each=False)
    of_chemists = _amounts(tokens, formula, is_each=True)
    _refuse_loose_numbers(formula, text, amounts)

    doubt = None
    if _miss(of_chemists) < min(_miss(amounts), _ROUNDED_SUM):
        amounts = of_chemists
    elif _miss(amounts) > _ROUNDED_SUM and not _is_same_alloy(amounts, of_chemists):
        doubt = (
            "The number after a bracket is taken for all its atoms together; to say so, write "
            f"{_written(amounts)}. If it counts each element, as in ASE and pymatgen, the alloy is "
            f"{_in_per_cent(of_chemists)}; write {_written(of_chemists)}."
        )
    doubt = doubt or _other_reading(text, amounts)
    if doubt:
        message = f"{formula} is read as a ratio of atoms: {_in_per_cent(amounts)}. {doubt}"
        warnings.warn(message, HartreeWarning, stacklevel=2)
    return _shares(amounts)


def _plain(formula: str) -> str:
    """With plain digits, round brackets and decimal points."""
    text = unicodedata.normalize("NFKC", formula).replace("\N{FRACTION SLASH}", "/")
    text = re.sub(r"_\{([^{}A-Z]*)\}", r"_\1", text)  # first, since braces may hold subscripts
    while _BRACES.search(text):
        text = _BRACES.sub(r"(\1)", text)
    text = text.replace("[", "(").replace("]", ")")
    return re.sub(r"(?<=\d),(?=\d)", ".", text)


def _shared_out(group: re.Match[str], formula: str) -> str:
    """A bracket with commas, rewritten to sum to 1, on which both readings agree."""
    shares = _shares(_amounts(_TOKEN.findall(group[1]), formula, is_each=False))
    return f"({''.join(f'{name}{share!r}' for name, share in shares.items())}){group[2] or ''}"


def _refuse_loose_numbers(formula: str, text: str, amounts: Amounts) -> None:
    """A number that is no subscript, as in CoCrFeNi-2 or Ni-Al 5%."""
    if re.search(_DASHED_NUMBER, text) and _has_bare_element(text):
        raise InputError(
            f"Is the number after the dash in {formula!r} an amount, or does it name a sample? "
            f"Put an amount straight after its element, and leave a name out. {_EXAMPLES}"
        )
    is_complete = abs(sum(amounts.values()) - 100) <= _PERCENTAGE_SLIP
    if "%" in text and (_has_bare_element(text) or not is_complete):
        raise InputError(
            f"Are the percentages in {formula!r} of atoms or by weight, and what is the rest? "
            f"Give every element its per cent of the atoms. {_EXAMPLES}"
        )


def _other_reading(text: str, amounts: Amounts) -> str | None:
    """Why the writer may have meant something else, as by CuZn37 or Ti6Al4V."""
    values = amounts.values()
    if _has_bare_element(text) and max(values) >= _LIKE_PER_CENT:
        return (
            "If it is a trade name in per cent by weight, give atomic shares instead. If it is "
            "meant so, write a number after every element."
        )
    if _has_bare_element(text) and re.fullmatch(r"\D*\s\d+\s*", text):
        return "If the last number names a sample, leave it out. If not, leave out the blank."
    miss = abs(sum(values) - 100)
    if 0.5 < miss <= _PERCENTAGE_SLIP and len(set(values)) > 1:
        return f"If these are percentages, check them: they sum to {sum(values):g}."
    return None


def _has_bare_element(text: str) -> bool:
    """One without a number, in a formula without brackets."""
    tokens = _TOKEN.findall(text)
    return "(" not in tokens and any(
        re.fullmatch(_SYMBOL, token) and not re.fullmatch(_AMOUNT, following)
        for token, following in zip(tokens, [*tokens[1:], ""], strict=True)
    )


def _miss(amounts: Amounts) -> float:
    """How far they are from fractions or percentages of the whole alloy, relatively."""
    total = sum(amounts.values())
    return min(abs(total / whole - 1) for whole in (1, 100))


def _is_same_alloy(one: Amounts, other: Amounts) -> bool:
    """Within the rounding of a bracket that is meant to sum to 1."""
    pairs = zip(_shares(one).values(), _shares(other).values(), strict=True)
    return all(math.isclose(a, b, rel_tol=_ROUNDED_SUM) for a, b in pairs)


def _shares(amounts: Amounts) -> Amounts:
    total = sum(amounts.values())
    return {name: amount / total for name, amount in amounts.items() if amount > 0}


def _in_per_cent(amounts: Amounts) -> str:
    return ", ".join(f"{name} {share:.1%}" for name, share in _shares(amounts).items())


def _written(amounts: Amounts) -> str:
    """As a formula without brackets."""
    return "".join(f"{name}{amount:.6g}" for name, amount in amounts.items())


def _amounts(tokens: list[str], formula: str, is_each: bool) -> Amounts:
    """``is_each`` says that a number after a bracket multiplies each amount in it."""
    unread = deque(tokens)
    amounts = _read_group(unread, formula, is_each)
    if unread:
        raise _malformed(formula, "a bracket closes that was never opened")
    return amounts


def _read_group(tokens: deque[str], formula: str, is_each: bool) -> Amounts:
    """Use up the tokens before the next closing bracket, and return their amounts."""
    amounts: Amounts = {}
    while tokens and tokens[0] != ")":
        part = _read_element_or_bracket(tokens, formula, is_each)
        scale = 1.0
        if tokens and re.fullmatch(_AMOUNT, tokens[0]):
            scale = _number(tokens.popleft()) / (1 if is_each else sum(part.values()))
        for name, amount in part.items():
            amounts[name] = amounts.get(name, 0.0) + scale * amount
    if not 0 < sum(amounts.values()) < math.inf:
        raise _malformed(formula, "it, or a bracket in it, holds no atoms, or too many to count")
    return amounts


def _read_element_or_bracket(tokens: deque[str], formula: str, is_each: bool) -> Amounts:
    from ase.data import chemical_symbols

    token = tokens.popleft()
    if token == "(":
        group = _read_group(tokens, formula, is_each)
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
