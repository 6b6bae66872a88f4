import contextlib
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from derive._cases.counts import read_cases
from derive._errors import InputError

DAYS = [date(2024, 3, 8) + timedelta(k) for k in range(9)]
COUNTS = [310, 520, 870, 1450, 2430, 4050, 6770, 11300, 18870]


def sheet(day="{:%Y-%m-%d}", count="{}", between=",", header=("date", "cases")):
    spell = count if callable(count) else count.format
    rows = [(day.format(d), spell(n)) for d, n in zip(DAYS, COUNTS, strict=True)]
    return "".join(between.join(row) + "\n" for row in [header, *rows])


CLEAN = sheet()
LINES = CLEAN.splitlines(keepends=True)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "cases.csv").write_bytes(text.encode(encoding))
        return read_cases(tmp_path / "cases.csv", **options)

    return read


def german(n):
    return f"{n:,}".replace(",", ".")


SAVED = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "tabs": sheet(between="\t"),
    "spaces": sheet(between="   "),
    "padded": sheet(between=" , "),
    "decimal commas": "sep=;\n" + sheet(count="{},0", between=";"),
    "thousands": sheet(count='"{:,}"'),
    "german": sheet("{:%d.%m.%Y}", german, ";", ("Datum", "Fälle")),
    "german decimals": sheet(count=lambda n: german(n) + ",00", between=";"),
    "french": sheet("{:%d/%m/%Y}", lambda n: f"{n:,}".replace(",", "\u202f"), ";"),
    "swiss": sheet(count=lambda n: f"{n:,}".replace(",", "'")),
    "scientific": sheet(count="{:.4E}"),
    "american": sheet("{0.month}/{0.day}/{0:%y}"),
    "short year first": sheet("{:%y-%m-%d}"),
    "month names": sheet('"{:%A, %B %d, %Y}"'),
    "excel": sheet("{:%d-%b-%y}"),
    "compact": sheet("{:%Y%m%d}"),
    "timestamps": sheet("{:%Y-%m-%d}T23:59:00+01:00"),
    "day numbers": "date,cases\n" + "".join(f"{45359 + k},{n}\n" for k, n in enumerate(COUNTS)),
    "german months": sheet("Freitag, {0.day}. März {0:%Y}", between=";"),
    "german excel": sheet("{0:%d}. Mrz {0:%y}", between=";"),
    "french excel": sheet("{0:%d}-mars-{0:%y}", between=";"),
    "spanish": sheet("{0.day} de marzo de {0:%Y}"),
    "three columns": sheet("{0.day};{0.month};{0.year}", "{}", ";", ("Tag;Monat;Jahr", "Fälle")),
    "title": "Cases in 2024, by day\nUpdated,2024-05-01\n\n" + CLEAN,
    "units": LINES[0] + ",people\n" + "".join(LINES[1:]),
    "empty rows": "\n,\n".join(LINES),
    "footer": CLEAN + f"Total,{sum(COUNTS)}\nSource: made up in 2024\n",
    "reversed": LINES[0] + "".join(LINES[:0:-1]),
    "no header": "".join(LINES[1:]),
    "index": "".join(f"{k or ''},{line}" for k, line in enumerate(LINES)),
    "text column": CLEAN.replace(",", ",Marseille 13,").replace("date,Marseille 13", "date,area"),
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_a_saved_file_reads_like_the_clean_one(read, text):
    counts = read(text)
    assert (list(counts.dates), list(counts.values)) == (DAYS, COUNTS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_letter_case(read, encoding):
    text = sheet(count="1,{}", header=("DATE", "Décès", " FÄLLE "))
    assert list(read(text, encoding, column="fälle").values) == COUNTS


def test_totals_are_differenced_before_the_window_is_cut(read):
    counts = read(CLEAN, cumulative=True, first=DAYS[2], last=DAYS[4])
    assert (list(counts.dates), counts.values) == (DAYS[2:5], (350, 580, 980))
    assert list(read(CLEAN, cumulative=True).dates) == DAYS[1:]


def test_faults_outside_the_window_do_not_count(read):
    text = CLEAN.replace("11300", "-4") + "2024-03-16,7\n2024-04-02,?\n"
    assert list(read(text, last=DAYS[6]).values) == COUNTS[:7]


@pytest.mark.parametrize(
    ("dates", "spans"),
    [
        ("2024-W01 2024-W02 2024-W03", (7, 7, 7)),
        ("2024-01 2024-02 2024-03", (31, 29, 31)),
        ("2024-02-29 2024-03-31 2024-04-30", (29, 31, 30)),
    ],
)
def test_weeks_and_months(read, dates, spans):
    assert read("".join(f"{day},5\n" for day in dates.split())).spans == spans


def test_day_and_month_are_never_guessed(read):
    text = "".join(sheet("{:%d/%m/%Y}").splitlines(keepends=True)[:6])
    with pytest.raises(InputError, match=r"row 2.*8 March 2024 or 3 August 2024.*--date-order dmy"):
        read(text)
    assert list(read(text, order="dmy").dates) == DAYS[:5]


REFUSED = {
    r"row 11 \(2024-03-10\) is a duplicate .* row 4": CLEAN + LINES[3],
    r"row 4 \(2024-03-11\): a gap.*row for 2024-03-10": CLEAN.replace(LINES[3], ""),
    r"row 4 .* the count is missing": CLEAN.replace("870\n", "\n", 1),
    r"row 4 .* '87O' is no number": CLEAN.replace("870\n", "87O\n", 1),
    r"row 4 .* negative": CLEAN.replace("870\n", "−870\n", 1),
    r"row 4 .* over the limit": CLEAN.replace("870\n", "1e999\n", 1),
    r"row 5 has more cells": sheet(count="{:,}"),
    r"row 5: '1,450' seems to be one number": sheet(count="{:,}", header=("date,cases", "day")),
    r"row 3: '2,045' seems to be one number": "date,n,id\n2024-03-01,1,900\n2024-03-02,2,045\n",
    r"row 11 has the count 20000 but no date": CLEAN + ",20000\n",
    r"row 3: '2014-53' is no ISO week: 2014 has weeks 1 to 52": "week,n\n2014-52,1\n2014-53,2\n",
    r"row 3: '2014-W53' is no ISO week": "when,n\n2014-W52,1\n2014-W53,2\n",
    r"row 3: '2023 2 29' is not in the calendar": "year,month,day,n\n2023,2,28,1\n2023,2,29,2\n",
    r"row 3: '2023, 3' is not a full date": "year,month,day,n\n2023,2,28,1\n2023,3,,2\n",
    r"row 2: '0' is not read as a date.* Any first date": "n;day\n5;0\n7;1\n",
    r"row 2: '8 marca 2024' is not read as a date": sheet("{0.day} marca 2024"),
    r"row 4: a quotation mark": CLEAN.replace("870\n", '"870\n', 1),
    r"row 2: '2024-3-8x' is neither": CLEAN.replace("2024-03-08", "2024-3-8x"),
    r"row 10: '2024-13-16' is not a full date": CLEAN.replace("03-16", "13-16"),
    r"row 2: '08 Mar' is not a full date": sheet("{:%d %b}"),
    r"row 10: '03/16/2024' is not in the order": sheet("{:%d/%m/%Y}").replace("16/03", "03/16"),
    r"row 3: '2.125' is ambiguous": "date,n\n2024-03-01,1\n2024-03-02,2.125\n2024-03-03,3\n",
    r"'cases', 'deaths'. Choose one": sheet(count="{},1", header=("date", "cases", "deaths")),
    r"dates run along a row": "area,1/22/20,1/23/20,1/24/20\nnorth,1,2,4\n",
    r"limit of 20,000 rows": CLEAN * 2001,
    r"at least 3 new counts": "".join(LINES[:3]),
    r"no column holds dates": "",
}


@pytest.mark.parametrize(("message", "text"), REFUSED.items(), ids=REFUSED)
def test_a_fault_is_refused_by_its_row(read, message, text):
    with pytest.raises(InputError, match=rf"cases\.csv: .*{message}"):
        read(text)


def test_a_split_number_is_told_from_two_columns(read):
    shifted = sheet(count="{:,},7", header=("date,cases,deaths", "notes"))
    with pytest.raises(InputError, match="'1,450' seems to be one number"):
        read(shifted, column="deaths")
    dip = "date,cases,tests\n2024-03-01,800,95\n2024-03-02,1,120\n2024-03-03,900,130\n"
    counts = read(dip, column="cases")
    assert (counts.values, counts.warnings) == ((800, 1, 900), ())


def test_falling_totals_and_misspelt_columns_are_refused(read):
    with pytest.raises(InputError, match=r"row 5 \(2024-03-11\).* falls from 870 to 145\."):
        read(CLEAN.replace("1450", "145"), cumulative=True)
    with pytest.raises(InputError, match="Did you mean 'cases'"):
        read(CLEAN, column="csaes")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN.replace("cases", "total_cases"), "add --cumulative"),
        (CLEAN.replace("310", ""), "lack of a count: row 2"),
        (sheet(count="{}.5"), "not whole"),
        (CLEAN + f",{sum(COUNTS)}\n", "row 11 is the sum"),
        (CLEAN + "unknown,12\n", "'unknown' in place of a date"),
        (sheet(count="1,250", header=("date,n", "id")), "two cells"),
        (sheet(count=german, between=";"), "'1.450' is read as 1450"),
    ],
)
def test_what_is_assumed_is_told(read, text, warning):
    assert not read(CLEAN).warnings
    assert warning in " ".join(read(text).warnings)


@settings(max_examples=300)
@given(
    st.sampled_from(list(SAVED.values())),
    st.lists(
        st.tuples(st.integers(0, 250), st.integers(0, 12), st.text(',;"\n 09.-/a', max_size=3))
    ),
    st.booleans(),
)
def test_a_mangled_file_is_read_or_refused(tmp_path_factory, text, edits, cumulative):
    for place, cut, added in edits[:3]:
        text = text[:place] + added + text[place + cut :]
    path = tmp_path_factory.getbasetemp() / "mangled.csv"
    path.write_text(text, encoding="utf-8")
    with contextlib.suppress(InputError):
        counts = read_cases(path, cumulative=cumulative)
        assert min(counts.values) >= 0
        assert list(counts.dates) == sorted(set(counts.dates))


@pytest.mark.parametrize(
    ("heading", "label", "step", "told"),
    [
        ("year_week", "2024-{:02}", 7, "read as 2024-W01"),
        ("Week", "2024{:02}", 7, "read as 2024-W01"),
        ("week", "{:02}/2024", 7, "read as 2024-W01"),
        ("Woche", "KW {} 2024", 7, "read as 2024-W01"),
        ("year,week", "2024,{}", 7, "read as 2024-W01"),
        ("period", "{:02}/2024", 31, "read as a month"),
        ("period", "2024-{:02}", 31, "read as a month"),
    ],
)
def test_a_label_that_may_be_a_week_or_a_month(heading, label, step, told, read):
    rows = (f"{label.format(k)},{n}\n" for k, n in enumerate(COUNTS, 1))
    counts = read(f"{heading},cases\n{''.join(rows)}")
    assert (counts.dates[1] - counts.dates[0]).days == step
    assert counts.values == tuple(COUNTS)
    assert told in counts.warnings[0]
