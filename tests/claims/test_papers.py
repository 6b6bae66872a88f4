"""The built-in papers. One test does all that needs their verdicts, so that they run only once."""

from collections import Counter

import derive
from tests.support import ROOT


def test_the_papers_check_out_and_their_report_is_current():
    results = derive.verify()
    assert [f"{x.paper} {x.label}: {x.evidence}" for x in results if not x.ok] == []
    verdicts = Counter(x.verdict for x in results)
    assert verdicts["proved"] >= 100
    assert verdicts["refuted"] > 20
    assert not verdicts["undecided"]
    assert all(x.correction for x in results if x.verdict == "refuted")
    committed = (ROOT / "notes" / "verification.md").read_text(encoding="utf-8")
    mend = "It is stale. Run: epiderive verify --markdown notes/verification.md"
    assert committed.splitlines() == results.markdown().splitlines(), mend
