"""The two benchmarks of extending vectors, hidden words and tagging, in one report."""

import tempfile
from pathlib import Path

from evaluation.quality.extend.hidden_words import hidden_words_table, run_hidden_words
from evaluation.quality.extend.tagging import run_tagging, tagging_table
from evaluation.quality.words.test_sets import TestSet
from satweedie import SatweedieError
from satweedie.tasks.labelled.splits import Splits
from satweedie.tasks.reports.page import Printout, Results, write_report
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.toolkit import Job, Progress, claimed, thread_count


def run_extending(
    vectors: str,
    corpus: list[str],
    sets: list[TestSet],
    seed: int,
    tagging: tuple[Splits, NerSettings] | None,
    out: Path,
    overwrite: bool,
    progress: Progress,
) -> Printout:
    """Run the tagging benchmark if there is data for it, and hidden words if there is a corpus."""
    if not corpus and not tagging:
        raise SatweedieError("give a corpus to learn hidden words from, or --data to tag, or both")
    if "-" in corpus:
        raise SatweedieError("the corpus is read more than once, so it cannot be a pipe")
    settings = {"vectors": vectors, "corpus": corpus, "seed": seed}
    results: Results = {"settings": settings, "cores": thread_count(None), "warnings": []}
    with claimed(out, Job("extend", settings), overwrite) as output:
        tables = []
        # The taggers come first, since their runs are kept if the rest is interrupted.
        if tagging:
            results["tagging"] = run_tagging(vectors, *tagging, out, overwrite, progress)
            tables.append(tagging_table(results["tagging"]))
        if corpus:
            with tempfile.TemporaryDirectory(dir=output.work) as work:
                hidden = run_hidden_words(corpus, vectors, sets, seed, Path(work), progress)
            skipped = [f"Skipped {name}: run `pip install {name}`." for name in hidden["skipped"]]
            results |= {"hidden_words": hidden, "warnings": skipped}
            tables.insert(0, hidden_words_table(hidden))
        write_report(out, "Extending vectors", f"On {results['cores']} cores.", tables, results)
    return [*tables, *results["warnings"]]
