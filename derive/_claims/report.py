"""Results as a Markdown report, errata first. A user's text stays text."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from derive._claims.records import VERDICTS, CheckedClaim, Paper

Checked = Sequence[tuple[Paper, Sequence[CheckedClaim]]]

_MARKUP = re.compile(r"([\\`*_\[\]<>|$&#~])")


def tally(results: Sequence[CheckedClaim]) -> str:
    counts = Counter(result.verdict for result in results)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])


def markdown(checked: Checked) -> str:
    blocks = [
        "# Verification report",
        "Written by `epiderive verify --markdown`. A claim is *proved* by algebra, *confirmed* at "
        "high precision across its domain, *approximate* within its tolerance or limit, or "
        "*refuted* at the point shown. Each claim's setting names its model, its form and its "
        "assumptions, and each paper's abbreviations stand above its table.",
        _summary(checked),
    ]
    groups = (
        ("Errata", "refuted", False),
        ("Refuted as reconstructed from a damaged copy", "refuted", True),
        ("Undecided", "undecided", None),
    )
    for heading, verdict, damaged in groups:
        chosen = [
            block
            for paper, results in checked
            for result in results
            if result.verdict == verdict and damaged in (None, result.reconstructed)
            for block in _erratum(paper, result)
        ]
        blocks += [f"## {heading}", *chosen] if chosen else []
    for paper, results in checked:
        blocks += _paper(paper, results)
    return "\n\n".join(blocks) + "\n"


def _summary(checked: Checked) -> str:
    rows = []
    for paper, results in checked:
        counts = Counter(result.verdict for result in results)
        rows.append(
            [_text(paper.name), *(str(counts[x]) for x in VERDICTS), str(len(paper.unchecked))]
        )
    return _table(["Paper", *(verdict.capitalize() for verdict in VERDICTS), "Not checked"], rows)


def _erratum(paper: Paper, result: CheckedClaim) -> Iterator[str]:
    yield f"### {_text(result.paper)}: {_text(result.label)}"
    yield f"```math\n{result.latex}\n```"
    stated = (f"{x.equation} {x.setting}" for x in (result, result.correction) if x)
    if setting := [*filter(None, [result.setting]), *_used(paper.abbreviations, " ".join(stated))]:
        yield f"Setting: {_code('; '.join(setting))}"
    yield f"{_text(result.evidence)} {_text(result.note)}".strip()
    if (correction := result.correction) is not None:
        changed = f" ({_code(correction.setting)})" if correction.setting != result.setting else ""
        yield f"The correction is **{correction.verdict}**{changed}:"
        yield f"```math\n{correction.latex}\n```"


def _used(abbreviations: Mapping[str, str], text: str | None = None) -> list[str]:
    """The definitions that some text needs, or else all of them."""
    names = [*abbreviations] if text is None else re.findall(r"\w+", text)
    for name in names:
        names.extend({*re.findall(r"\w+", abbreviations.get(name, ""))}.difference(names))
    return [f"{name} = {meaning}" for name, meaning in abbreviations.items() if name in names]


def _paper(paper: Paper, results: Sequence[CheckedClaim]) -> Iterator[str]:
    yield f"## {_text(paper.name)}"
    yield f"{_text(paper.title.rstrip('.'))}. {_text(paper.note)}".strip()
    if paper.abbreviations:
        yield "\n".join(f"- {_code(x)}" for x in _used(paper.abbreviations))
    yield _table(["Label", "Claim", "Setting", "Verdict", "Remarks"], [_row(x) for x in results])
    if paper.unchecked:
        yield _table(["Not checked", "Reason"], [list(map(_text, x)) for x in paper.unchecked])


def _row(result: CheckedClaim) -> list[str]:
    remarks = ["Reconstructed."] * result.reconstructed
    if result.verdict in ("refuted", "undecided"):
        remarks.append("See above.")
    else:
        remarks += [result.evidence] * (result.verdict == "approximate") + [result.note]
    verdict = result.verdict if result.ok else f"**{result.verdict}, not as expected**"
    # A bar would end the table's cell.
    formula = "$`" + result.latex.replace("|", r"\vert ") + "`$"
    return [_text(result.label), formula, _code(result.setting), verdict, _text(" ".join(remarks))]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _code(text: str) -> str:
    """Expressions have no use for the two signs that could end a code span or a cell."""
    return f"`{' '.join(re.sub(r'[`|]', ' ', text).split())}`" if text else ""


def _text(text: str) -> str:
    return _MARKUP.sub(r"\\\1", " ".join(text.split()))
