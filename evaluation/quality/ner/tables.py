"""From an `--embedding` argument to its vectors, and how well they cover the data."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import satweedie
from satweedie import SatweedieError
from satweedie.tasks.coverage import warn_of_low_coverage
from satweedie.tasks.labelled.splits import Splits
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.tasks.tagging.vocabulary import forms_in, spellings_of, word_of
from satweedie.toolkit import quoted

log = logging.getLogger(__name__)

RANDOM = "random"
_OPTION = re.compile(r",(compose|tokenizer|side|words|dim|encoding)=")


@dataclass(frozen=True)
class EmbeddingSpec:
    """A parsed `--embedding` argument."""

    name: str
    source: str
    options: dict[str, Any]

    @classmethod
    def parse(cls, argument: str) -> "EmbeddingSpec":
        """Parse `NAME=PATH` or `random`, then any `,option=value`."""
        head, *rest = _OPTION.split(argument)
        name, _, source = head.partition("=") if "=" in head else (Path(head).name, "", head)
        if not re.fullmatch(r"[^/\\\x00-\x1f]{1,100}", name) or not source:
            raise SatweedieError(
                f"--embedding {quoted(argument)}: expected NAME=PATH or random; "
                "the name becomes a file name, so it cannot hold a slash"
            )
        options = dict(zip(rest[::2], rest[1::2], strict=True))
        if options.get("words", "whole") not in ("whole", "pieces"):
            raise SatweedieError(f"--embedding {quoted(name)}: words= takes whole or pieces")
        if not re.fullmatch(r"[1-9]\d{0,3}", options.get("dim", "1")):
            raise SatweedieError(f"--embedding {quoted(name)}: dim= takes a number from 1 to 9999")
        return cls(name, source, options)

    @classmethod
    def parse_all(cls, arguments: Iterable[str]) -> list["EmbeddingSpec"]:
        """Parse each argument. Names become file names, so they must differ by more than case."""
        specs = list(map(cls.parse, arguments))
        if len({spec.name.lower() for spec in specs}) < len(specs):
            raise SatweedieError("each --embedding needs a name of its own, as in NAME=PATH")
        return specs

    def settings_for(self, shared: NerSettings) -> NerSettings:
        """Return the grid's settings, with what this embedding's options change."""
        own = {"compose": self.options.get("compose", shared.compose)}
        own["random_dim"] = int(self.options.get("dim", shared.random_dim))
        return shared.model_copy(update=own)

    def open(self) -> satweedie.Embeddings:
        options = self.options
        return satweedie.load_vectors(
            self.source,
            tokenizer=options.get("tokenizer"),
            encoding=options.get("encoding"),
            side=options.get("side"),
            whole_words=options.get("words") != "pieces",
        )

    def load(self, settings: NerSettings) -> satweedie.Embeddings | None:
        """Open the vectors, and warn of any that the grid would misuse. None stands for random."""
        if self.source == RANDOM:
            return None
        embeddings = self.open()
        if settings.lowercase and sum(map(str.istitle, embeddings.keys)) > max(
            250, len(embeddings.keys) / 20
        ):
            log.warning("%s has words with capitals, which only --no-lowercase uses", self.name)
        unjoined = Path(self.source).is_file() and "tokenizer" not in self.options
        if unjoined and sum(key.startswith("##") for key in embeddings.keys[:5000]) > 100:
            log.warning("%s holds word pieces; add ,tokenizer=PATH to join them", self.name)
        return embeddings


class Coverage(NamedTuple):
    """What an embedding has for the data's words."""

    dim: int
    digest: str
    """Of those words' vectors. Stored runs are recognised by it, so it must not change."""
    percentages: dict[str, float]
    """Of each split's words, and of the distinct words, that have a vector."""

    @classmethod
    def of(
        cls, name: str, table: satweedie.Embeddings | None, splits: Splits, settings: NerSettings
    ) -> "Coverage":
        forms = forms_in(chain(*splits))
        capitals = map(str.upper, forms_in(splits.train) if settings.headlines else ())
        spellings = spellings_of([*forms, *capitals], settings)
        words = np.array(list(spellings.values()), object)
        vectors = np.zeros((len(words), settings.random_dim), np.float32)
        covered = np.ones(len(words), bool)
        if table is not None:
            vectors = table.embed(words, settings.compose)
            blank = ~vectors.any(axis=1)
            covered[blank] = table.covers(words[blank])
        has_vector = dict(zip(spellings, covered.tolist(), strict=True))
        by_form = {form: has_vector[word_of(form, settings)] for form in forms}
        counts = [
            Counter(word for sentence in split for word in sentence.words) for split in splits
        ]
        if table is not None:
            missing = {form: count for form, count in counts[0].items() if not by_form[form]}
            warn_of_low_coverage(name, table.keys, missing, counts[0].total(), "the training words")
        percentages = {
            split: 100 * sum(count for form, count in own.items() if by_form[form]) / own.total()
            for split, own in zip(splits._fields, counts, strict=True)
        }
        written = len(spellings_of(forms, settings))
        percentages["distinct_words"] = 100 * float(covered[:written].mean())
        digest = hashlib.sha256(vectors.tobytes() + covered.tobytes()).hexdigest()
        return cls(vectors.shape[1], digest, percentages)
