"""Other ways to extend given vectors with a text. Each returns the vectors it made or changed."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from evaluation.cost.speed.gensim_peer import RECIPE
from evaluation.cost.speed.systems import cbow_epochs
from evaluation.quality.extend.hiding import BANDS, Riddle, restricted
from satweedie import Embeddings
from satweedie.toolkit import thread_count

_WINDOW = 10
# Mittens holds several dense tables of words by words, so it gets only the asked ones and these.
_FREQUENT_WORDS_FOR_MITTENS, _MITTENS_ITERATIONS = 3000, 300
_LINES_AT_ONCE = 50_000


@dataclass(frozen=True)
class Lesson:
    """A peer's input: the given vectors, which are in `riddle`, and the text to learn from.

    `text` has a sentence's words on each line, and `counts` says how often each occurs.
    """

    riddle: Riddle
    text: Path
    counts: Counter[str]


def linear_map(own: Embeddings, lesson: Lesson) -> Embeddings:
    """Guess the hidden words by a linear map from the unit vectors of a plain model, `own`.

    The map is fitted by least squares on the words that it shares with the given vectors.
    """
    kept, in_text = lesson.riddle.kept, set(own.keys) & set(lesson.riddle.candidates.keys)
    shared = [word for word in kept.keys if word in in_text]
    asked = [word for band in lesson.riddle.asked for word in band]

    def design(words: list[str]) -> np.ndarray:
        vectors = own.embed(words)
        lengths = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
        return np.c_[vectors / lengths, np.ones(len(words))]

    linear = np.linalg.lstsq(design(shared), restricted(kept, shared).vectors)[0]
    return Embeddings(asked, design(asked) @ linear)


def continued_word2vec(lesson: Lesson, *, locked: bool) -> Embeddings:
    """Train gensim's CBOW, starting from the given vectors, which stay fixed if `locked`.

    CBOW does far better here than skip-gram.
    """
    from gensim.models import Word2Vec

    kept = lesson.riddle.kept
    model = Word2Vec(
        vector_size=kept.vectors.shape[1],
        window=_WINDOW,
        min_count=BANDS[0][0],
        workers=thread_count(None),
        alpha=0.05,
        **RECIPE,
    )
    model.build_vocab(corpus_file=str(lesson.text))
    shared = [word for word in kept.keys if word in model.wv]
    rows = [model.wv.key_to_index[word] for word in shared]
    model.wv.vectors[rows] = restricted(kept, shared).vectors
    model.wv.vectors_lockf = np.ones(len(model.wv), np.float32)
    model.wv.vectors_lockf[rows] = not locked
    words = model.corpus_total_words
    model.train(corpus_file=str(lesson.text), total_words=words, epochs=cbow_epochs(words))
    return Embeddings(model.wv.index_to_key, model.wv.vectors)


def mittens(lesson: Lesson) -> Embeddings:
    """Train Mittens, which minimises GloVe's loss with a pull toward the given vectors."""
    from mittens.np_mittens import Mittens

    kept = lesson.riddle.kept
    frequent = sorted(kept.keys, key=lambda word: -lesson.counts[word])
    frequent = [word for word in frequent[:_FREQUENT_WORDS_FOR_MITTENS] if lesson.counts[word]]
    words = frequent + [word for band in lesson.riddle.asked for word in band]
    given = dict(zip(frequent, restricted(kept, frequent).vectors, strict=True))
    model = Mittens(n=kept.vectors.shape[1], max_iter=_MITTENS_ITERATIONS, display_progress=0)
    fitted = model.fit(window_counts(lesson.text, words), words, given)
    return Embeddings(words, fitted)


def window_counts(text: Path, words: list[str]) -> np.ndarray:
    """Count co-occurrences of `words` as GloVe does: 1 / distance, on both sides, within a line."""
    place, other = {word: row for row, word in enumerate(words)}, len(words)
    counts = np.zeros((other, other))
    with open(text, encoding="utf-8") as file:
        while lines := list(islice(file, _LINES_AT_ONCE)):
            gap = [""] * _WINDOW
            ids = np.array([place.get(w, other) for line in lines for w in line.split() + gap])
            for distance in range(1, _WINDOW + 1):
                left, right = ids[:-distance], ids[distance:]
                both = (left < other) & (right < other)
                np.add.at(counts, (left[both], right[both]), 1 / distance)
    return counts + counts.T


PEERS: dict[str, Callable[[Lesson], Embeddings]] = {
    "gensim": lambda lesson: continued_word2vec(lesson, locked=False),
    "gensim-locked": lambda lesson: continued_word2vec(lesson, locked=True),
    "mittens": mittens,
}
