"""The answers of the searches for phases and for faults, in brief. Their own pages open with them in full."""

from lamella.analyses.fault_search.summary import FaultSearchPart
from lamella.analyses.identify.captions import caption_of, weight_of_match
from lamella.analyses.identify.summary import IdentifyPart
from lamella.analyses.identify_batch.summary import IdentifyBatchPart
from lamella.numerics.records import read_within
from lamella.results.result import Result
from lamella.results.summary import FitSummary, read_summary
from lamella_ui.analyses.fault_search import verdict_label
from lamella_ui.analyses.identify_batch import row_text
from lamella_ui.answers.answer import Answer, AnswerGroup, AnswerTable, AnswerValue
from lamella_ui.answers.refinement import fit_answer
from lamella_ui.components.fault_wording import plane_text, probability_text, verdict_facts
from lamella_ui.components.matches import share_text, weight_text
from lamella_ui.components.names import formula_text, name_text


def identify_answer(result: Result) -> Answer:
    search = read_within(IdentifyPart, result.summary).identify
    summary = read_summary(result.summary)
    sentences = [f"An unknown phase has {share_text(search.unknown)} of the peaks' area."] if search.unknown else []
    if not search.matches:
        return Answer(title="No phase was found", is_open=True, sentences=sentences)
    if isinstance(summary, FitSummary) and summary.standard:
        return Answer(title="Phases found", sentences=sentences, table=fit_answer(summary).table)
    rows = []
    for match in search.matches:
        weight = weight_text(weight_of_match(match))
        rows.append([name_text(caption_of(match)), weight, formula_text(match.formula), match.space_group])
    table = AnswerTable(["Phase", "Weight %", "Formula", "Space group"], rows)
    return Answer(title="Phases found", sentences=sentences, table=table)


def batch_answer(result: Result) -> Answer:
    rows = read_within(IdentifyBatchPart, result.summary).batch.rows
    table = AnswerTable(["Pattern", "Phases"], [[row.pattern, row_text(row)] for row in rows], leading_column=0)
    return Answer(title="Phases found", table=table)


def fault_answer(result: Result) -> Answer:
    part = read_within(FaultSearchPart, result.summary)
    best = part.best
    rows = [[fault.text, probability_text(fault)] for fault in best.faults]
    return Answer(
        title=verdict_label(part),
        is_open=best.faulted is None,
        sentences=[best.sentence],
        table=AnswerTable([f"A {plane_text(best.plane)} layer…", "Probability"], rows) if rows else None,
        groups=[AnswerGroup([AnswerValue(label, text) for label, text in verdict_facts(best)])],
    )
