"""What stands around the sections of any document: its head, its findings and its record."""

import datetime
import re
from dataclasses import replace
from typing import Any

from equivalens import _core
from equivalens.montecarlo.coverage import CoverageTest
from equivalens.montecarlo.region_validation import RegionValidation
from equivalens.montecarlo.rows import RowsValidation
from equivalens.montecarlo.simulation import Simulation
from equivalens.montecarlo.validation import Validation
from equivalens.reports.cells import Phrase, Verbatim, counted, listed
from equivalens.reports.contents.conditions import condition_blocks
from equivalens.reports.contents.simulations import simulation_of
from equivalens.reports.contents.words import sentence
from equivalens.reports.document import Block, Document, Fact, Facts, Section, Table, Verdict
from equivalens.results import FrontMatter, Result, provenance_of


def framed(
    document: Document, result: Result, check: Any, test: CoverageTest | None, is_full: bool
) -> Document:
    source, findings = provenance_of(result), getattr(result, "findings", ())
    stated = {finding.message for finding in findings}
    warnings = [message for message in source.warnings if message not in stated]
    sections = list(document.sections)
    document = replace(
        document, findings=[f"{f.rule}: {f.message}" for f in findings], warnings=warnings
    )
    if is_full:
        after_method = 1 + next((n for n, s in enumerate(sections) if s.title == "Method"), -1)
        sections.insert(
            after_method, Section("Conditions", condition_blocks(source.front.conditions))
        )
        if document.conclusion:
            closing = [*document.conclusion, *(verdict.text for verdict in document.verdicts)]
            sections.append(Section("Conclusion", closing))
        sections.append(_provenance(result, check, test, document.method))
        document = replace(
            document,
            findings=[sentence(finding.message) for finding in findings],
            warnings=list(map(sentence, warnings)),
            byline=_byline(source.front),
            abstract=[
                " ".join(p.split())
                for p in re.split(r"\n\s*\n", source.front.abstract or "")
                if p.strip()
            ],
        )
    decimals = document.decimals if source.decimals is None else source.decimals
    verdicts = [*document.verdicts, *(Verdict(f"Note: {each}") for each in source.notes)]
    names = _names_with_numbers(result)
    return replace(
        document,
        title=source.title or document.title,
        verdicts=[replace(each, text=_keeping(names, each.text)) for each in verdicts],
        findings=[_keeping(names, each) for each in document.findings],
        warnings=[_keeping(names, each) for each in document.warnings],
        sections=[
            Section(
                section.title,
                [_keeping(names, _with_decimals(block, decimals)) for block in section.blocks],
            )
            for section in sections
            if section.blocks
        ],
    )


def _names_with_numbers(result: Result) -> re.Pattern[str] | None:
    """Those of the user that a sentence would take for figures, such as "Lab -3"."""
    front, names = provenance_of(result).front, list[str]()
    for each in (result, *getattr(result, "results", ())):
        for field in ("labs", "comparisons", "titles"):
            names += getattr(each, field, ())
    names.append((front.measurand or "").removesuffix("."))
    chosen = sorted({each for each in names if re.search(r"-\d|\de-?\d", each)}, key=len)[::-1]
    return re.compile(rf"(?<!\w)({'|'.join(map(re.escape, chosen))})(?!\w)") if chosen else None


def _keeping(names: re.Pattern[str] | None, text: Any) -> Any:
    if names and isinstance(text, Phrase):
        return Phrase(*(_keeping(names, part) for part in text.parts))
    if not names or type(text) is not str:
        return text
    return Phrase(*(Verbatim(each) if n % 2 else each for n, each in enumerate(names.split(text))))


def _with_decimals(block: Block, decimals: int | None) -> Block:
    return (
        block.with_decimals(decimals)
        if isinstance(block, Table) and decimals is not None
        else block
    )


def _byline(front: FrontMatter) -> list[str]:
    edition = ", ".join(
        filter(None, (front.status, front.date or datetime.date.today().isoformat()))
    )
    return [listed(list(front.authors), 1000), edition] if front.authors else [edition]


def _provenance(result: Result, check: Any, test: CoverageTest | None, method: str) -> Section:
    facts = [Fact("Software", f"equivalens {_core.version}")]
    if method:
        facts.append(Fact("Method", method))
    run: Any = result if isinstance(result, Simulation | Validation | RowsValidation) else check
    if isinstance(region := result if check is None else check, RegionValidation):
        run = region.simulation
    test = result if isinstance(result, CoverageTest) else test
    if isinstance(run, RowsValidation):
        facts += [Fact("Trials", int(run.trials.sum())), Fact("Seed", run.seed)]
    elif run:
        run = simulation_of(run)
        facts += [Fact("Trials", run.trials), Fact("Failed trials", run.failed)]
        facts += [Fact("Seed", run.seed), Fact("Threads", run.threads)]
    else:
        facts.append(Fact("Monte Carlo validation", "not run"))
    if test:
        facts += [
            Fact("Coverage test", counted(test.trials, "experiment")),
            Fact("Its seed", test.seed),
        ]
    if sets := dict.fromkeys(each.instruction_set for each in (run, test) if each):
        facts.append(Fact("Instruction set", ", ".join(sets)))
    inputs = provenance_of(result).inputs
    facts += [Fact(name, f"SHA-256 {digest}") for name, digest in inputs.items()]
    return Section("Provenance", [Facts(facts)])
