"""Read an unconstrained problem in bits from a file in CPLEX's LP format.

    Minimize
     obj: 3 x - y + [ 4 x * y ] / 2 + 1.5
    Bounds
     0 <= y <= 1
    Binaries
     x
    Generals
     y
    End

Keywords divide the file into *sections*, wherever its lines break. Every section is read or
refused. That is why dimod's reader is not used: it drops special ordered sets (SOS) and the bounds
of binary variables without a word.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from ctmc_aqc import problems
from ctmc_aqc._progress import progress_bar
from ctmc_aqc.interop.formats.common.fields import shorten
from ctmc_aqc.interop.formats.common.source import Source
from ctmc_aqc.interop.formats.common.unsupported import HEAD_LENGTH
from ctmc_aqc.problems.problem import Problem

# dimod leaves out an objective that is zero, so that its file begins with the constraints.
_FIRST_KEYWORD = re.compile(r"(?i)\s*(?:(min|max)(imi[sz]e|imum)?|subject\s+to)(\s|$)")
_COMMENT = re.compile(r"\\.*")
_OBJECTIVE_LINE = re.compile(r"(?im)^[ \t]*(min|max)(imi[sz]e|imum)?(\s*$|\s+\w+:)")
_CLOSING_END = re.compile(r"(?i)\bend\s*\Z")
_SECTION_KEYWORDS = {
    "objective": "min|minimize|minimise|minimum|max|maximize|maximise|maximum",
    "constraints": (
        "subject to|such that|st|st.|s.t.|lazy constraints|user cuts|general constraints"
    ),
    "bounds": "bound|bounds",
    "binary": "bin|binary|binaries",
    "integer": "gen|general|generals|integer|integers",
    "unsupported": "sos|semi|semis|semi-continuous|pwlobj|scenario",
    "end": "end",
}
_SECTION_OF = {
    keyword: section
    for section, keywords in _SECTION_KEYWORDS.items()
    for keyword in keywords.split("|")
}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
      | (?P<comparison>[<>]=?|=[<>=]?)
      | (?P<phrase>(?i:subject\s+to|such\s+that|(?:lazy|general)\s+constraints|user\s+cuts
                      |semi-continuous)\b)
      | (?P<name>[^\s\d.+\-*/^:<>=\[\]]
                 (?:\[[^\s\[\]]*\]|\([^\s()]*\)|[^\s+\-*^:<>=\[\]])*+)  # Also x[0] and x(0,-1).
      | (?P<symbol>\S)""",
    re.VERBOSE,
)
_DECIMAL_COMMA = re.compile(r",[0-9]")
_BYTES_PER_TOKEN = 230  # A record and its text, and its share of the objective.

# The coefficient of each product of variables. The empty product is the constant.
_Polynomial: TypeAlias = dict[tuple[str, ...], float]


class _Token(NamedTuple):
    """A number, name, keyword or symbol, with its line and whether it starts in column 1."""

    kind: str  # The name of its group in `_TOKEN`.
    text: str
    line: int
    is_flush_left: bool


class _Bounds(NamedTuple):
    """A variable's range. The defaults are those of the format."""

    low: float = 0.0
    high: float = math.inf


class _Section:
    """The tokens of a section, to be taken one by one."""

    def __init__(self, source: Source, tokens: list[_Token]) -> None:
        self.tokens = deque(tokens)
        self._source = source
        self._last_line = tokens[-1].line if tokens else None

    def next_is(self, kind: str) -> bool:
        """Return whether the next token is of this kind."""
        return bool(self.tokens) and self.tokens[0].kind == kind

    def accept(self, *texts: str) -> str | None:
        """Take the next token if it is one of `texts`, and return it in lower case."""
        if self.tokens and self.tokens[0].text.lower() in texts:
            return self.tokens.popleft().text.lower()
        return None

    def take(self, kind: str) -> str:
        """Take the next token, which must be of this kind."""
        if not self.next_is(kind):
            raise self.unexpected(f"a {kind}")
        return self.tokens.popleft().text

    def take_sign(self) -> float | None:
        """Take any run of signs, and return ±1, or None if there was none."""
        signs = list(iter(lambda: self.accept("+", "-"), None))
        return (-1.0) ** signs.count("-") if signs else None

    def take_two(self, what: str) -> None:
        """Take the number 2, of a square or of the half after the brackets."""
        if not self.next_is("number") or float(self.tokens[0].text) != 2:
            raise self.unexpected(what)
        self.tokens.popleft()

    def unexpected(self, wanted: str) -> ValueError:
        """Return the error which says that `wanted` should have come next."""
        if not self.tokens:
            return self._source.error(self._last_line, f"expected {wanted}, but the section ends")
        found = self.tokens[0]
        return self._source.error(found.line, f"expected {wanted}, got {shorten(found.text)}")


def objective_sense(source: Source) -> str | None:
    """Return "min" or "max" for an LP file, and None for any other."""
    _, model = _split_titles(source)
    keyword = _FIRST_KEYWORD.match(model)
    if keyword is None:
        return None
    return (keyword[1] or "min").lower()


def is_whole_lp(source: Source) -> bool:
    """Return whether the file both begins and ends as an LP file does."""
    _, model = _split_titles(source)
    return bool(_FIRST_KEYWORD.match(model) and _CLOSING_END.search(model))


def _split_titles(source: Source) -> tuple[str, str]:
    """Return the text above the objective and the text from it on, both without comments."""
    text = _COMMENT.sub("", "\n".join(source.lines))
    first_word = len(text) - len(text.lstrip())
    head_start = text.rfind("\n", 0, first_word) + 1
    objective = _OBJECTIVE_LINE.search(text, head_start, first_word + HEAD_LENGTH)
    start = objective.start() if objective else 0
    return text[:start], text[start:]


def read_lp(source: Source) -> Problem:
    """Return the problem whose energy is the objective, negated if the file maximises it.

    An integer from 0 to 1 is a bit. A continuous variable that its bounds fix is a constant, which
    is how several solvers write an offset.
    """
    sense = objective_sense(source)
    if sense is None:
        raise source.error(None, "an LP file must begin with Minimize or Maximize")
    if not is_whole_lp(source):
        raise source.error(None, "the closing End is missing; is the file cut short?")
    sections = _read_sections(source)
    _refuse_constraints(source, sections["constraints"])
    objective = _parse_objective(_Section(source, sections["objective"]))
    bounds = _parse_bounds(_Section(source, sections["bounds"]))
    bits = _bits(source, sections, bounds)
    del sections  # The tokens take more memory than the problem will.
    constants = {name: low for name, (low, high) in bounds.items() if low == high}
    for name in [*bounds, *(name for product in objective for name in product)]:
        if name not in bits and name not in constants:
            raise _not_a_bit(source, name, "real")
    source.memory.reserve_terms(len(objective) + len(bits))
    terms: _Polynomial = defaultdict(float, {(name,): 0.0 for name in sorted(bits)})
    for product, coefficient in objective.items():
        value = coefficient * math.prod(constants[name] for name in product if name not in bits)
        terms[tuple(sorted(bits.intersection(product)))] += -value if sense == "max" else value
    return problems.qubo(terms)


def _tokens(source: Source) -> Iterator[_Token]:
    titles, model = _split_titles(source)
    for number, title in enumerate(titles.split("\n"), 1):
        if re.search(r"[<>]|\w\s*=", title) or title.strip().lower() in _SECTION_OF:
            source.warn(number, f"{shorten(title.strip())} is above the objective, and is ignored")
    with progress_bar(len(model) + 1, "reading") as bar:
        for number, line in enumerate(model.split("\n"), titles.count("\n") + 1):
            for match in _TOKEN.finditer(line):
                if match["number"] and _DECIMAL_COMMA.match(line, match.end()):
                    raise source.error(None, "an LP file must have decimal points, not commas")
                yield _Token(str(match.lastgroup), match[0], number, match.start() == 0)
            bar.update(len(line) + 1)


def _read_sections(source: Source) -> dict[str, list[_Token]]:
    """Return the tokens of each kind of section in `_SECTION_KEYWORDS`, without the keywords."""
    n_tokens = sum(1 for _ in _TOKEN.finditer(_split_titles(source)[1]))
    source.memory.check(n_tokens * _BYTES_PER_TOKEN, "the LP model")
    *tokens, _ = _tokens(source)  # The last is the closing End.
    sections: dict[str, list[_Token]] = {section: [] for section in _SECTION_KEYWORDS}
    variables: set[str] = set()
    section, keyword = "objective", ""
    for index, token in enumerate(tokens):
        if section == "objective" and index > 0 and _is_variable(token, tokens[index - 1]):
            variables.add(token.text)
        # A variable or a row may be called "bin" or "st", as long as the layout tells it apart.
        is_label = index + 1 < len(tokens) and tokens[index + 1].text == ":"
        is_name = is_label or (token.text in variables and not token.is_flush_left)
        opened = None if is_name else _SECTION_OF.get(" ".join(token.text.lower().split()))
        if opened == "end" or (opened == "objective" and index > 0):
            cause = f"there is more after {token.text}, but a file may hold only one model"
            raise source.error(token.line, cause)
        if opened is not None:
            section, keyword = opened, token.text
        elif section == "unsupported":
            cause = f"the section {keyword} cannot be read, since an anneal only minimises"
            raise source.error(token.line, f"{cause}; put what it says into the objective")
        else:
            sections[section].append(token)
    return sections


def _is_variable(token: _Token, previous: _Token) -> bool:
    """Return whether a word in the objective continues a term on its line."""
    continues = previous.kind in ("number", "symbol") and previous.line == token.line
    return token.kind == "name" and continues and previous.text not in ("]", ":")


def _refuse_constraints(source: Source, tokens: list[_Token]) -> None:
    if not tokens:
        return
    count = max(1, len([token for token in tokens if token.kind == "comparison"]))
    raise source.error(
        None,
        f"the model has {count} constraints, and an anneal only minimises. Turn them into "
        "penalties with dimod.cqm_to_bqm(model), where model = dimod.lp.load(path) for an LP file, "
        "and use or save that model.",
    )


def _parse_objective(section: _Section) -> _Polynomial:
    if len(section.tokens) > 1 and section.tokens[1].text == ":":
        section.tokens.popleft()  # The objective's name.
        section.tokens.popleft()
    objective: _Polynomial = defaultdict(float)
    while section.tokens:
        sign = section.take_sign()
        if section.accept("["):
            _add_quadratic_terms(section, objective, sign or 1.0)
            continue
        if sign is None and objective:
            raise section.unexpected("+ or -")
        if section.next_is("number"):
            coefficient = float(section.take("number"))
            product = (section.take("name"),) if section.next_is("name") else ()
        else:
            coefficient, product = 1.0, (section.take("name"),)
        objective[product] += (sign or 1.0) * coefficient
    return objective


def _add_quadratic_terms(section: _Section, objective: _Polynomial, outer_sign: float) -> None:
    """Add the terms of `[ 4 x * y - z ^ 2 ] / 2`, whose opening bracket has been taken."""
    is_first = True
    while not section.accept("]"):
        sign = section.take_sign()
        if sign is None and not is_first:
            raise section.unexpected("+, - or ]")
        is_first = False
        coefficient = float(section.take("number")) if section.next_is("number") else 1.0
        first = second = section.take("name")
        if section.accept("^"):
            section.take_two("the power 2")
        elif section.accept("*"):
            second = section.take("name")
        else:
            raise section.unexpected("* or ^")
        objective[first, second] += outer_sign * (sign or 1.0) * coefficient / 2
    if not section.accept("/"):
        raise section.unexpected("/ 2 after the brackets")
    section.take_two("/ 2 after the brackets")


def _parse_bounds(section: _Section) -> dict[str, _Bounds]:
    """Read bounds such as `0 <= x <= 1`, `x >= 0`, `x = 1` and `x free`."""
    bounds: dict[str, _Bounds] = {}
    while section.tokens:
        limits = []  # Each says that the variable is below, above or equal to a value.
        if not section.next_is("name") or section.tokens[0].text.lower() in ("inf", "infinity"):
            value = _take_limit(section)
            mirrored = section.take("comparison").translate(str.maketrans("<>", "><"))
            limits.append((mirrored, value))
        name = section.take("name")
        if section.accept("free"):
            limits += [(">", -math.inf), ("<", math.inf)]
        elif section.next_is("comparison") or not limits:
            limits.append((section.take("comparison"), _take_limit(section)))
        low, high = bounds.get(name, _Bounds())
        for comparison, value in limits:
            if "<" not in comparison:
                low = value
            if ">" not in comparison:
                high = value
        bounds[name] = _Bounds(low, high)
    return bounds


def _take_limit(section: _Section) -> float:
    sign = section.take_sign() or 1.0
    return sign * float(section.accept("inf", "infinity") or section.take("number"))


def _bits(
    source: Source, sections: dict[str, list[_Token]], bounds: dict[str, _Bounds]
) -> set[str]:
    """Return the binary and integer variables, each of which must range over just 0 and 1."""
    binaries = _names(_Section(source, sections["binary"]))
    integers = _names(_Section(source, sections["integer"]))
    for name in binaries:
        low, high = bounds.get(name, _Bounds())
        if low > 0 or high < 1:
            bound = f"{name} = {low:g}" if low == high else f"{low:g} <= {name} <= {high:g}"
            cause = "is a constraint; put the value into the objective"
            raise source.error(None, f"the bound {shorten(bound)} {cause}")
    bits = set(binaries)
    for name in integers:
        if name not in bits and bounds.get(name) != (0, 1):
            raise _not_a_bit(source, name, "integer")
    source.check_labels([*binaries, *integers])
    return bits.union(integers)


def _names(section: _Section) -> list[str]:
    return [section.take("name") for _ in range(len(section.tokens))]


def _not_a_bit(source: Source, name: str, kind: str) -> ValueError:
    cause = f"the variables must be all bits or all spins, but {name!r} is {kind}"
    return source.error(None, cause)
