"""Integer ids for what a tagger reads and writes."""

import re

import numpy as np
import torch

from satweedie.tasks.labelled.splits import Splits
from satweedie.tasks.labelled.tags import retag
from satweedie.tasks.tagging.settings import NerSettings

_MAX_LETTERS = 20
_UNKNOWN_LETTER, _WORD_EDGE = 1, 2


class Numbering:
    """Ids for forms, words, letters and tags. Only the training set supplies the last two.

    A form is a token exactly as it is written. A word is a row of the word table, which forms share
    if they differ only by what `lowercase` and `zero_digits` remove. The `form_*` tensors are
    indexed by a form's id.
    """

    def __init__(self, splits: Splits, settings: NerSettings) -> None:
        training_forms = list(dict.fromkeys(w for s in splits.train for w in s.words))
        forms = list(dict.fromkeys(w for split in splits for s in split for w in s.words))
        written_forms = len(forms)
        if settings.headlines:
            forms = list(dict.fromkeys([*forms, *map(str.upper, training_forms)]))
        self.forms = {form: number for number, form in enumerate(forms)}
        self.form_capitals = torch.tensor([float(form != form.lower()) for form in forms])
        self.form_lower = _numbered([form.lower() for form in forms])

        spelled = [re.sub(r"\d", "0", form) for form in forms] if settings.zero_digits else forms
        as_word = str.lower if settings.lowercase else str
        self.form_words = _numbered(list(map(as_word, spelled)))
        # Training words come first, so that the rows to fine-tune are a prefix of the table.
        # Numerals that share a row take the vector of the first of them.
        firsts = np.unique(self.form_words.numpy(), return_index=True)[1]
        self.words = [as_word(forms[first]) for first in firsts]
        self.training_words = int(np.sum(firsts < len(training_forms)))
        occurrences = [self.forms[word] for sentence in splits.train for word in sentence.words]
        self.training_counts = np.bincount(self.form_words.numpy()[occurrences])
        self.written_words = int(np.sum(firsts < written_forms))

        self.bioes = settings.crf
        self.tags = sorted({t for s in splits.train for t in retag(s.tags, self.bioes)} | {"O"})
        alphabet = sorted(set("".join(spelled[: len(training_forms)])))
        letters = {letter: number for number, letter in enumerate(alphabet, _WORD_EDGE + 1)}
        self.letter_count = len(letters) + _WORD_EDGE + 1
        spellings = np.zeros((len(forms), _MAX_LETTERS + 2), np.int64)
        for row, form in zip(spellings, spelled, strict=True):
            inner = [letters.get(letter, _UNKNOWN_LETTER) for letter in form[:_MAX_LETTERS]]
            row[: len(inner) + 2] = [_WORD_EDGE, *inner, _WORD_EDGE]
        self.form_letters = torch.from_numpy(spellings)


def _numbered(keys: list[str]) -> torch.Tensor:
    """Give equal keys one number, in order of first appearance."""
    numbers: dict[str, int] = {}
    return torch.tensor([numbers.setdefault(key, len(numbers)) for key in keys])
