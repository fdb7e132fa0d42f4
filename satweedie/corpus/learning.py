"""Learning a WordPiece vocabulary from a corpus."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from tokenizers import Tokenizer, models, normalizers, pre_tokenizers, trainers

from satweedie.corpus.encoder import StringCache
from satweedie.corpus.wordpiece import UNKNOWN, WordPiece
from satweedie.runtime.progress import Progress, Stage

SAMPLE_CHARACTERS = 100_000_000
_MAX_DISTINCT_STRINGS = 250_000
_MAX_ALPHABET = 5000
# The trainer takes text, not counts. Words this frequent become pieces whatever their count.
_MAX_REPEATS = 200


def learn_tokenizer(
    blocks: Iterable[str], size: int, cased: bool, min_count: int, progress: Progress
) -> WordPiece:
    words = _count_words(blocks, cased, progress)
    letters: Counter[str] = Counter()
    for word, count in words.items():
        for letter in word:
            letters[letter] += count
    alphabet = {letter for letter, _ in letters.most_common(_MAX_ALPHABET)}
    usable = [word for word in words if len(word) <= 100 and alphabet.issuperset(word)]
    # The trainer numbers "##" letters in hash order and breaks ties by number. Naming them
    # first makes the vocabulary the same on every run.
    continuations = sorted({"##" + letter for word in usable for letter in word[1:]})
    trainer = trainers.WordPieceTrainer(
        vocab_size=size,
        min_frequency=min(min_count, _MAX_REPEATS),
        special_tokens=[UNKNOWN, *continuations],
        show_progress=False,
    )
    learner = Tokenizer(models.WordPiece(unk_token=UNKNOWN))
    learner.pre_tokenizer = pre_tokenizers.WhitespaceSplit()
    repeated = (f"{word} " * min(words[word], _MAX_REPEATS) for word in usable)
    learner.train_from_iterator(repeated, trainer)
    progress(Stage.LEARNING, 1, 1)
    ids = learner.get_vocab()
    return WordPiece.from_vocabulary(sorted(ids, key=ids.__getitem__), cased)


def _count_words(blocks: Iterable[str], cased: bool, progress: Progress) -> Counter[str]:
    """Word counts of the corpus's opening, which bounds time and memory."""
    cache = StringCache(split_punctuation=True)
    strings: list[str] = []
    counts = np.zeros(0, np.int64)
    characters = 0
    for block in blocks:
        numbers, _, fresh = cache.number(block)
        strings += fresh
        counts = np.pad(counts, (0, len(fresh))) + np.bincount(numbers, minlength=len(strings))
        characters += len(block)
        progress(Stage.LEARNING, characters, None)
        if characters >= SAMPLE_CHARACTERS or len(strings) >= _MAX_DISTINCT_STRINGS:
            break
    normalizer = normalizers.BertNormalizer(lowercase=not cased)
    splitter = pre_tokenizers.BertPreTokenizer()
    words: Counter[str] = Counter()
    for text, count in zip(strings, counts.tolist(), strict=True):
        for word, _ in splitter.pre_tokenize_str(normalizer.normalize_str(text)):
            words[word] += count
    return words
