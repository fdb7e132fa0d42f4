"""Tables with two sentences and a score in each row, such as the STS Benchmark."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

from evaluation.quality.words.test_sets import parse_score
from satweedie import SatweedieError
from satweedie.toolkit import InputFile, Table, quoted

log = logging.getLogger(__name__)

_HEADING = re.compile(r"\w+( \w+)?")


@dataclass(frozen=True)
class SentencePairs:
    """Pairs of sentences and their human similarity scores, as parallel lists."""

    firsts: list[str]
    seconds: list[str]
    scores: list[float]


def read_sentence_pairs(path: Path, encoding: str | None = None) -> SentencePairs:
    file, pairs = InputFile(path, encoding), SentencePairs([], [], [])
    for place, (line, fields) in enumerate(Table(file, multiline=True).records()):
        filled = list(filter(None, fields))
        score = parse_score(filled[2]) if len(filled) == 3 else None
        if score is not None:
            pairs.firsts.append(filled[0])
            pairs.seconds.append(filled[1])
            pairs.scores.append(score)
        elif place == 0 and len(filled) == 3 and all(map(_HEADING.fullmatch, filled)):
            log.info("%s, line %d: took %s for the header", path, line, quoted(", ".join(filled)))
        else:
            found = quoted(" | ".join(filled))
            raise file.error(line, f"expected two sentences and a score, found {found}")
    if len(set(pairs.scores)) < 2:
        raise SatweedieError(f"{path}: needs at least two pairs with different scores")
    return pairs
