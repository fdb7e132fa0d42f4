"""Scoring a kept tagger as users run it: on running text, by character offsets."""

import re
import time
from collections.abc import Sequence
from pathlib import Path

import satweedie
from satweedie.tasks.labelled.sentence import Sentence, entities
from satweedie.tasks.reports.page import Results
from satweedie.tasks.tagging.batches import marks_documents
from satweedie.tasks.tagging.folder import read_manifest, write_manifest

_CLINGS_TO_THE_LEFT = re.compile(r"(?i)[.,;:!?%)\]}]+|'(s|re|ve|ll|d|m)?|n't")
_CLINGS_TO_THE_RIGHT = re.compile(r"[(\[{$\u00bf\u00a1]")
_ENDS_IN_A_STOP = re.compile(r"[.!?][\"')\]]*$")
_Spans = set[tuple[int, int, str]]


def as_running_text(sentences: list[Sentence]) -> tuple[str, _Spans]:
    """Join a document's tokens as people write them, and return that with its entities' spans.

    Punctuation clings to its word. A sentence that has no full stop ends its line.
    """
    text, spans = "", set()
    for sentence in sentences:
        gap = "" if not text else " " if _ENDS_IN_A_STOP.search(text[-9:]) else "\n"
        starts, is_quoting = list[int](), False
        for word in sentence.words:
            is_quoting ^= word == '"'
            closes = _CLINGS_TO_THE_LEFT.fullmatch(word) or (word == '"' and not is_quoting)
            text += "" if starts and closes else gap
            starts.append(len(text))
            text += word
            opens = _CLINGS_TO_THE_RIGHT.fullmatch(word) or (word == '"' and is_quoting)
            gap = "" if opens else " "
        spans |= {
            (starts[first], starts[last] + len(sentence.words[last]), label)
            for label, first, last in entities(sentence.tags)
        }
    return text, spans


def running_texts(test: list[Sentence]) -> list[tuple[str, _Spans]]:
    """Return each document as running text; or each sentence, if no documents are marked."""
    documents: list[list[Sentence]] = []
    are_marked = marks_documents(test)
    for sentence in test:
        if sentence.opens_document or not (documents and are_marked):
            documents.append([])
        documents[-1].append(sentence)
    return list(map(as_running_text, documents))


def span_f1(gold: Sequence[_Spans], tagged: Sequence[Sequence[tuple]]) -> float:
    """Return the F1 of each text's entities, which begin with their start, end and label."""
    right = sum(
        entity[:3] in own for own, found in zip(gold, tagged, strict=True) for entity in found
    )
    return 200 * right / max(sum(map(len, (*gold, *tagged))), 1)


def raw_text_scores(folder: Path, test: list[Sentence]) -> Results:
    """Return a tagger's F1 and speed on raw text. They are measured once, and kept with it."""
    about = read_manifest(folder)
    if "raw_text" not in about:
        about["raw_text"] = _measured(satweedie.load_tagger(folder), test)
        write_manifest(folder, about)
    return dict(about["raw_text"])


def _measured(tagger: "satweedie.Tagger", test: list[Sentence]) -> Results:
    texts, gold = zip(*running_texts(test), strict=True)
    tagger.tag("Compiling and loading are not timed.")
    started = time.perf_counter()
    tagged = tagger.tag(texts)
    seconds = time.perf_counter() - started
    return {
        "raw_text_f1": span_f1(gold, tagged),
        "words_a_second": sum(len(sentence.words) for sentence in test) / seconds,
    }
