"""Units in a header or beside a number, as in ``capacity (GW)`` and ``€45``, and how they convert to the case's."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from gridhedge.cases.model.columns import OF_TERMS, SHARE, columns_of
from gridhedge.cases.model.rows import TABLES
from gridhedge.cases.model.settings import MAPPINGS, Settings

UNCLEAR = "unclear"
HEAT_RATE = "heat_rate"
"""With its unit, this is another header for an efficiency."""
_DECLARED = [
    declared
    for kind in (*TABLES.values(), Settings, *(mapping for mapping, _ in MAPPINGS.values()))
    for declared in columns_of(kind).items()
]
UNITS = {header: column.unit for header, column in _DECLARED if column.unit and column.unit != OF_TERMS}
"""The unit of each header and key. Changes and series name a column without its table, so all tables must agree."""
_PERIODS = {header: column.period for header, column in _DECLARED if column.period}

_THOUSANDS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_JOULES = ("kj", "mj", "gj", "tj", "pj")
_WORDS: dict[str, tuple[str, Decimal]] = {
    word: (base, Decimal(str(size)))
    for base, size, words in (
        *(("MW", Decimal(size) / 10**6, f"{prefix}w {prefix}wp") for prefix, size in _THOUSANDS.items()),
        *(("MWh", Decimal(size) / 10**6, f"{prefix}wh") for prefix, size in _THOUSANDS.items()),
        *(("t", size, f"{prefix}t") for prefix, size in _THOUSANDS.items()),
        *(("MWh", Decimal(10) ** (3 * power) / 3_600_000, word) for power, word in enumerate(_JOULES)),
        ("MWh", "0.29307107", "mmbtu dth dekatherm dekatherms"),
        ("MWh", "293.07107", "bbtu"),
        ("MWh", "0.00000029307107", "btu"),
        ("MWh", "0.029307107", "therm therms"),
        ("MWh", "0.000001163", "kcal"),
        ("MWh", "1.163", "gcal"),
        ("t", "0.00045359237", "lb lbs"),
        ("t", "0.90718474", "shortton shorttons"),
        ("t", 1, "tonne tonnes metricton metrictons"),
        ("t", "0.001", "kg"),
        ("t", "0.000001", "g"),
        ("h", 1, "h hr hrs hour hours"),
        ("h", 1 / Decimal(60), "min mins minute minutes"),
        ("h", 24, "d day days"),
        ("year", 1, "a y yr yrs year years annum"),
        ("km", 1, "km"),
        ("degree", 1, "° deg degree degrees"),
        (SHARE, 1, "pu share fraction ratio"),
        (SHARE, "0.01", "% percent pct"),
    )
    for word in words.split()
}
# In any other place, these are more often part of a name.
_DIVISORS = dict.fromkeys(("mo", "mon", "month"), ("year", 1 / Decimal(12)))
# The price of a MW for a day is one of capacity, and not that of 24 MWh.
_DIVISORS["day of capacity"] = "year", 1 / Decimal(365)
_SUBUNITS = dict.fromkeys(("ct", "cent", "cents", "¢"), "0.01") | {"mills": "0.001"}
_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "zł": "PLN", "kč": "CZK"}
_SIGNS |= {"us$": "USD", "r$": "BRL", "a$": "AUD", "c$": "CAD", "$": "$", "¥": "¥", "kr": "kr"}
_SHARED_SIGNS = {"$": "USD CAD AUD NZD MXN CLP COP ARS SGD HKD TWD BRL", "¥": "JPY CNY", "kr": "SEK NOK DKK ISK"}
_CODES = " ".join([*_SHARED_SIGNS.values(), "EUR GBP CHF PLN CZK HUF RON INR KRW ZAR TRY IDR KES NGN"]).split()
_CURRENCIES = _SIGNS | {code.lower(): code for code in _CODES}
_MONEY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_MULTIPLES = {"": 1, "k": 10**3, "thousand": 10**3, "m": 10**6, "mio": 10**6, "million": 10**6, "bn": 10**9}
_SUM = re.compile(rf"({'|'.join(_MULTIPLES)}) ?({_MONEY})(?: ?(?:19|20)\d\d)?")
_PRICE_YEAR = re.compile(rf"^(?:real )?(?:19|20)\d\d ?(?=(?:{_MONEY})/)")
_QUALIFIED = re.compile(r"(.+?)[ _]?(?:co2(?:eq?)?|el|e|th|fuel)")
_BRACKETED = re.compile(r"(.*?\S)[\s_]*[(\[]([^()\[\]]+)[)\]]")
_IN_BRACKETS = re.compile(r"[(\[](?:in )?([^()\[\]]+)[)\]]")
_AS_A_WORD = re.compile(r"(?<![^\s_,])(?:in[\s_])?((?:[^\s_,]+/)?[kmgt]wh?(?:/h)?|%)(?![^\s_,])", re.IGNORECASE)
# As in load/GW, load-GW, load{GW}, price/EUR/MWh and loadGW.
_AFTER_A_MARK = re.compile(
    rf"(?<=[\w)\]]) ?(?:(?P<mark>[/|:.{{<-])\.? ?|(?-i:(?<=[a-z])(?=[MGT]W)))"
    rf"(?P<unit>(?:(?:{_MONEY}|ct)/)?[kmgt]wh?(?:/h)?|%)[}}>.]?(?![^\s_,])",
    re.IGNORECASE,
)
_PRICED = re.compile(r"(price|cost|preis|kosten|prix|value|co2|emission)s?$", re.IGNORECASE)
# Without brackets, these are more often the end of a name than a unit.
_NAME_ENDINGS = re.compile(r"[\da-gi-z-]|lbs?|[kmtp]j|therms?|b?btu|dth|dekatherms?|[kg]cal")
_HEAT = re.compile(r"(btu|j|cal|therms?|th|fuel)$")
_WRITTEN = re.compile(
    rf"([-+\u2212]?)(?:({_MONEY}) ?)?([-+\u2212]?[.,]?\d(?:[\d.,'\u2019 ]*\d)?(?:e[-+]?\d+)?) ?(\D.*)?", re.IGNORECASE
)


@dataclass(frozen=True)
class Unit:
    """A unit as it was written. It equals ``size`` times the case's unit ``above`` divided by each of ``below``.

    A heat rate is the ``inverse`` of an efficiency.
    """

    text: str
    above: str
    below: tuple[str, ...]
    size: Decimal
    currency: str | None = None
    inverse: bool = False

    @property
    def is_percent(self) -> bool:
        return self.above == SHARE and self.size == Decimal("0.01")

    def factor(self, column: str, wanted: str | None, use: str = "") -> Decimal:
        """What turns a number in this unit into one in the ``wanted`` unit. Raises ``ValueError`` if nothing does.

        The ``use`` of a series is the column that names it.
        """
        if wanted == UNCLEAR:
            raise ValueError(
                f"the quantities and coefficients of this constraint leave its unit open. Remove '{self.text}', and "
                "give the bound that their sum has in MW, MWh and tonnes."
            )
        if self.inverse and not (use or column).endswith("efficiency"):
            raise ValueError(f"'{self.text}' is a heat rate, which only an efficiency can take. Convert the numbers.")
        if wanted is None:
            raise ValueError(f"{column} takes no unit. Remove '{self.text}'.")
        above, *below = wanted.split("/")
        period = _PERIODS.get(column, "year" if "year" in below else None)
        divisors, below = ([part for part in parts if part != period] for parts in (self.below, below))
        # A bare currency says nothing of what it is paid for, so the column's meaning stands.
        fits = divisors == below or (above == "money" and not self.below and self.size == 1)
        # Days with lost load are counted, so hours do not convert to them.
        if above == "days" and fits and (self.above, self.size) == _WORDS["day"]:
            return Decimal(1)
        if self.above != above or not fits or (period == "h" and self.size not in (1, Decimal("0.01"))):
            said = f"is {SHARE}" if wanted == SHARE else f"is in {wanted.replace('/', ' per ')}"
            raise ValueError(f"{column} {said}, and '{self.text}' cannot be converted to that. Convert the numbers.")
        return self.size


@lru_cache(maxsize=1000)
def unit_of(text: str) -> Unit | None:
    plain = unicodedata.normalize("NFKC", text).casefold().replace("p.u.", "pu").replace("p.a.", "/a").strip()
    plain = re.sub(r"(short|metric)[ _-](?=ton)", r"\1", plain)
    plain = re.sub(r"(?<=w)[-·* ]day$", "/day of capacity", _PRICE_YEAR.sub("", plain))
    if plain in ("-", "1", "0-1", "per unit"):
        return Unit(text, SHARE, (), Decimal(1))
    first, *rest = (
        part.strip(" ._()") for part in re.split(r"/|[ _]per[ _]|(?<=w)[-·* ](?=[ay]|mo)|(?<=wh)[-·* ]", plain)
    )
    money, below = _SUM.fullmatch(first), [_DIVISORS.get(part) or _word(part) for part in rest]
    above = ("money", Decimal(_MULTIPLES[money[1]])) if money else _word(first)
    # By themselves, mills are more likely a kind of load.
    if first in _SUBUNITS and (rest or first != "mills"):
        above = "money", Decimal(_SUBUNITS[first])
    if above is None or None in below:
        return None
    size, parts = above[1], list(filter(None, below))
    for _, divisor in parts:
        size /= divisor
    base, per = above[0], tuple(name for name, _ in parts)
    if (base, per) == ("MWh", ("MWh",)) and (is_rate := bool(_HEAT.search(first))) != bool(_HEAT.search(rest[0])):
        return Unit(text, SHARE, (), size, inverse=is_rate)
    base, per = ("MW", ()) if (base, per) == ("MWh", ("h",)) else (base, ("MWh",) if per == ("MW", "h") else per)
    return Unit(text, base, per, size, _CURRENCIES[money[2]] if money else None)


def _word(text: str) -> tuple[str, Decimal] | None:
    qualified = _QUALIFIED.fullmatch(text)
    return _WORDS.get(text) or (_WORDS.get(qualified[1]) if qualified else None)


def split_header(header: str) -> tuple[str, str]:
    """A header's name and its unit, which is empty if it has none."""
    before, unit, after = header_parts(header)
    return f"{before} {after}".strip(), unit


@lru_cache(maxsize=1000)
def header_parts(header: str) -> tuple[str, str, str]:
    """What stands before the unit, the unit, and what stands after it. Brackets at the end may hold an unknown one."""
    readings = list(_readings(header))
    # In "Load [MW] - Malta (MT)", the last brackets hold the code of a region.
    plain = [parts for parts in readings if not re.fullmatch(r"[A-Za-z][A-VX-Za-vx-z]", parts[1])]
    if readings:
        return (plain or readings)[0]
    last = _BRACKETED.fullmatch(header)
    return (last[1], last[2].strip().removeprefix("in "), "") if last else (header, "", "")


def _readings(header: str) -> Iterator[tuple[str, str, str]]:
    """Each known unit in a header with what stands around it, the one at its end first."""
    last = _BRACKETED.fullmatch(header)
    if last and unit_of(text := last[2].strip().removeprefix("in ")):
        yield last[1].rstrip("/ ") or last[1], text, ""
    for gap in re.finditer(r"[\s_,]+(?:in[\s_]+)?", header) if len(header) < 100 and not last else ():
        if gap.start() and unit_of(rest := header[gap.end() :]) and not _NAME_ENDINGS.fullmatch(rest.lower()):
            yield header[: gap.start()].rstrip("/|:- ") or header[: gap.start()], rest, ""
    for match in (*_IN_BRACKETS.finditer(header), *_AS_A_WORD.finditer(header)) if len(header) < 300 else ():
        text, before, after = match[1].strip(), header[: match.start()].strip(" _,"), header[match.end() :]
        # A lone letter or digit in brackets, as in G(i), tells one column from another.
        is_unit = unit_of(text) and (len(text) > 1 or text in "%W") and not re.search(r"(?<![a-z])per$", before)
        if is_unit and (before or after):
            yield before.rstrip(" /|:-") or before, text, after.strip(" _,-:")
    for match in _AFTER_A_MARK.finditer(header) if len(header) < 300 else ():
        text, before, after = match["unit"], header[: match.start()], header[match.end() :]
        # In EUR/MWh and price/MWh, the stroke means "per".
        last_word, is_price = re.split(r"[\s_(\[/]", before)[-1], _PRICED.search(before) and "/" not in text
        if unit_of(text) and not (match["mark"] == "/" and (unit_of(last_word) or is_price)):
            yield before, text, after.strip(" _,-:")


def split_cell(cell: str) -> tuple[str, Unit | None]:
    """A cell's numeral and its unit. A cell that is not such a pair stays whole."""
    if not (match := _WRITTEN.fullmatch(cell)) or not (match[2] or match[4]):
        return cell, None
    sign, money, numeral, rest = match.groups("")
    multiple, slash, below = rest.partition("/")
    unit = unit_of(f"{multiple.strip()}{money}{slash}{below}" if money else rest)
    return (sign + numeral, unit) if unit and not rest.startswith("-") else (cell, None)


def is_heat_rate(cell: str) -> bool:
    """Whether it is a number with the unit of a heat rate beside it."""
    unit = split_cell(cell)[1]
    return bool(unit and unit.inverse)


def scaled(numeral: str, factor: Decimal, inverse: bool = False) -> str:
    """The numeral times a factor, in decimal arithmetic so that 1.1 GW are the same number as 1100 MW."""
    if inverse:
        if not 1e-15 < (rate := float(scaled(numeral, factor).lower().replace(".inf", "inf"))) < 1e15:
            raise ValueError(f"{numeral} is out of range. Give a heat rate that is above 0.")
        return f"{1 / rate:.15g}"
    return numeral if factor == 1 or "inf" in numeral.lower() else f"{float(Decimal(numeral) * factor):.15g}"


def may_be_one_currency(first: str, second: str) -> bool:
    """Whether two names or signs can stand for the same currency. An unknown name can stand for any."""
    names = [_CURRENCIES.get(name.casefold()) for name in (first, second)]
    meant = [{name, *_SHARED_SIGNS.get(name, "").split()} for name in names if name]
    return len(meant) < 2 or bool(meant[0] & meant[1])
