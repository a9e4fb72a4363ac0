"""What a stored run found besides its fits, for the terminal and the report."""

from collections import Counter
from dataclasses import dataclass, field

from pvlab.display.findings import finding_lines
from pvlab.display.run_facts import Fact, labelled
from pvlab.store.info import Record
from pvlab.store.run import Run

_SAID_ELSEWHERE = ("warning", "signs")


@dataclass
class Findings:
    """The last record of each kind: as a sentence where there is one for it, else key by key."""

    sentences: list[str] = field(default_factory=list)
    budget: Record | None = None
    others: list[tuple[str, list[Fact]]] = field(default_factory=list)


def run_findings(run: Run) -> Findings:
    latest, counts = {}, Counter[str]()
    for record in run.records():
        if (kind := str(record.get("record"))) not in _SAID_ELSEWHERE:
            latest[kind] = record
            counts[kind] += 1
    findings = Findings(budget=latest.pop("budget", None))
    for kind, record in latest.items():
        which = f" (the last of {counts[kind]:,})" if counts[kind] > 1 else ""
        try:
            lines = [line + which for line in finding_lines({kind: record})]
        except (LookupError, TypeError):  # Another version of pvlab wrote it.
            lines = []
        findings.sentences += lines
        if not lines:
            findings.others.append((kind.capitalize() + which, list(labelled(record))))
    return findings
