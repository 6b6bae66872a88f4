"""`derive.verify`: read claims files, check every claim, and collect the results."""

import os
import re
from collections.abc import Sequence
from contextlib import closing
from typing import overload

from derive._claims import report
from derive._claims.reader import built_in_papers, read_paper
from derive._claims.records import CheckedClaim, Claim, Finding, Paper
from derive._claims.workers import findings
from derive._errors import InputError
from derive._progress import Progress


class Verification(Sequence[CheckedClaim]):
    """One `CheckedClaim` for each claim, in the files' order. It displays as its report."""

    def __init__(self, checked: report.Checked) -> None:
        self._checked = checked
        self._results = [result for _, results in checked for result in results]

    @property
    def ok(self) -> bool:
        """Whether every claim passes or has its expected verdict, and every correction passes."""
        return all(result.ok for result in self._results)

    def markdown(self) -> str:
        """The report, with typeset equations and the errata first."""
        return report.markdown(self._checked)

    @overload
    def __getitem__(self, index: int) -> CheckedClaim: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[CheckedClaim]: ...
    def __getitem__(self, index: int | slice) -> CheckedClaim | Sequence[CheckedClaim]:
        return self._results[index]

    def __len__(self) -> int:
        return len(self._results)

    def __bool__(self) -> bool:
        # A list of refutations must not count as true in `if verify(...)`.
        return self.ok

    def __repr__(self) -> str:
        return f"<Verification: {report.tally(self._results)}>"

    def _repr_markdown_(self) -> str:
        """Notebooks know dollar signs, and not GitHub's fences."""
        text = re.sub(r"```math\n(.*)\n```", r"$$\1$$", self.markdown())
        return text.replace(" $`", " $").replace("`$ ", "$ ")


def verify(
    *papers: str | os.PathLike[str],
    time_limit: float = 30,
    progress: Progress | None = None,
) -> Verification:
    """Check claims files, given as paths or built-in names. With none, check all built-in papers.

    A claim that takes over `time_limit` seconds of processor time ends undecided. `progress` is
    called with the latest claim, the number done and the number in all. A bad file raises
    `InputError`.
    """
    if not 0 < time_limit <= 86_400:
        raise InputError(f"the time limit is {time_limit}. Give seconds, above 0 and up to a day.")
    read = [read_paper(paper) for paper in papers or built_in_papers()]
    stated = (claim for paper in read for claim in paper.claims)
    claims = [each for claim in stated for each in (claim, claim.correction) if each]
    found = {}
    with closing(findings(claims, time_limit)) as stream:
        for k, finding in stream:
            found[id(claims[k])] = finding
            if progress:
                progress(claims[k].label, len(found), len(claims))
    return Verification([(p, [_result(p, claim, found) for claim in p.claims]) for p in read])


def _result(paper: Paper, claim: Claim, found: dict[int, Finding]) -> CheckedClaim:
    proved = found[id(claim)].verdict == "proved"
    return CheckedClaim(
        paper=paper.name,
        label=claim.label,
        verdict=found[id(claim)].verdict,
        evidence=found[id(claim)].evidence,
        equation=claim.wording.plain,
        latex=claim.wording.latex.replace(r"\approx", "=") if proved else claim.wording.latex,
        setting=claim.wording.setting,
        expect=claim.expect,
        correction=_result(paper, claim.correction, found) if claim.correction else None,
        note=claim.note,
        reconstructed=claim.reconstructed,
    )
