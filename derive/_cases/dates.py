"""Dates as people write them. The order of day and month is decided for a whole column."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta

from dateutil import parser

from derive._cases.months import in_english
from derive._errors import InputError, located, shorten, unknown

ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?:T|,? +)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_TRIPLE = re.compile(r"(\d{1,4}) ?[-/.年 ] ?(\d\d?) ?[-/.月 ] ?(\d{1,4})[.日]?")
_ISO = re.compile(r"(?:19|20)\d\d(?:[01]\d[0-3]\d|-?W\d\d(?:-?\d)?)")
_YEAR = r"(?:19|20)\d\d"
_MONTH = re.compile(rf"({_YEAR})[-/]([01]\d)|([01]?\d)[-/]({_YEAR})")
_MARK = r"(?:(?:[ck]?w|wk|week|woche|se?|sem|semaine|semana)\.? ?)?"
_WEEK = re.compile(
    rf"({_YEAR})(?:(?:[-/_ ]|(?=[a-z])){_MARK}([0-5]?\d)|([0-5]\d))"
    rf"|{_MARK}([0-5]?\d)(?:[-/_. ]|, )({_YEAR})",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +", re.IGNORECASE)
_SPELLING = "Write dates like 2020-03-25."


def looks_like_date(text: str) -> bool:
    """A quick test of the shape alone, to find the column and the header."""
    if len(text) > 60:
        return False
    text = _bare(text)
    if triple := _TRIPLE.fullmatch(text):
        return len(triple[1]) != 3 and len(triple[3]) != 3
    if _ISO.fullmatch(text) or _MONTH.fullmatch(text):
        return True
    return in_english(text) is not None


def serial_date(text: str) -> str | None:
    """The ISO date of a spreadsheet's day number, for the years 1954 to 2118."""
    if re.fullmatch(r"[2-7]\d{4}(?:[.,]0+)?", text):
        return str(date(1899, 12, 30) + timedelta(int(text[:5])))
    return None


def is_week(text: str) -> bool:
    """Whether this could label a week, as 2020-13, 202013 and KW 13/2020 do."""
    return bool(_WEEK.fullmatch(text))


def week_date(text: str) -> str | None:
    """The ISO week of a label that is known to be no month."""
    if not (found := _WEEK.fullmatch(text)):
        return None
    week, year = sorted(int(number) for number in found.groups() if number)
    if not 1 <= week <= (most := date(year, 12, 28).isocalendar().week):
        raise InputError(
            f"{text!r} is no ISO week: {year} has weeks 1 to {most}. If the weeks are numbered "
            "otherwise, as the CDC's are, give the first day of each, like 2020-03-22."
        )
    return f"{year}-W{week:02}"


def may_be_week_or_month(text: str) -> bool:
    return is_week(text) and bool(_MONTH.fullmatch(text))


def is_date(text: str) -> bool:
    return bool(_readings(text))


def read_dates(cells: Mapping[int, str], order: str | None) -> dict[int, date]:
    """The date on each line, by the only order of day, month and year that fits them all."""
    if order is not None and order.casefold() not in ORDERS:
        raise unknown("date order", order, ORDERS)
    options = {line: _readings(text) for line, text in cells.items()}
    orders = [order.casefold()] if order else list(ORDERS)
    for line, readings in options.items():
        if not readings:
            with located(f"row {line}"):
                week_date(cells[line] if "W" in cells[line] else "")  # a missing week says why
            raise InputError(
                f"row {line}: {shorten(cells[line])!r} is not a full date. {_SPELLING}"
            )
        if not (fitting := [each for each in orders if each in readings]):
            source = "that --date-order gives" if order else "of the rows above"
            raise InputError(
                f"row {line}: {cells[line]!r} is not in the order {source} ({orders[0]}). "
                + _SPELLING
            )
        orders = fitting
    columns = [{line: options[line][each] for line in cells} for each in orders]
    # With two-digit years, a reading that puts each row in a year of its own is not the one meant.
    likely = [days for days in columns if len({day.year for day in days.values()}) < len(days)]
    first, *others = likely or columns
    for other in others:
        for line in cells:
            if first[line] != other[line]:
                one, two = (orders[columns.index(days)] for days in (first, other))
                raise InputError(
                    f"row {line}: {cells[line]!r} is ambiguous: the day and month may be "
                    f"{_long(first[line])} or {_long(other[line])}. "
                    f"Add --date-order {one} or --date-order {two}."
                )
    return first


def read_date(value: str | date, order: str | None) -> date:
    """One end of a window."""
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    readings = _readings(str(value).strip())
    if order and order.casefold() in readings:
        return readings[order.casefold()]
    if len(days := set(readings.values())) != 1:
        fault = "ambiguous" if days else "not a full date"
        raise InputError(f"{shorten(str(value))!r} is {fault}. {_SPELLING}")
    return days.pop()


def _long(day: date) -> str:
    return f"{day.day} {day:%B %Y}"


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", _CLOCK.sub("", text))


def _readings(text: str) -> dict[str, date]:
    """The date that each order gives. A spelling with one reading fits every order."""
    if not looks_like_date(text):
        return {}
    text = _bare(text)
    triple = _TRIPLE.fullmatch(text)
    if triple is None or len(triple[1]) == 4:
        try:
            day = date(*map(int, triple.groups())) if triple else _spelt(text)
        except (ValueError, OverflowError):
            return {}
        return dict.fromkeys(ORDERS, day)
    readings = {}
    for order in ORDERS:
        year, month, number = (triple[1 + order.index(field)] for field in "ymd")
        if len(year) > 1:
            century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
            with suppress(ValueError):
                readings[order] = date(century + int(year), int(month), int(number))
    return readings


def _spelt(text: str) -> date:
    if _ISO.fullmatch(text):
        return date.fromisoformat(text)
    if month := _MONTH.fullmatch(text):
        return date(int(month[1] or month[4]), int(month[2] or month[3]), 1)
    text = in_english(text) or text
    # dateutil fills in what is missing, so two different defaults show a missing year.
    one, other = (parser.parse(text, default=datetime(year, 1, 1)) for year in (2000, 2004))
    if one.year != other.year:
        raise ValueError("no year")
    return date(one.year, one.month, one.day)
