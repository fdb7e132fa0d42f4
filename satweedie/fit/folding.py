"""Folding in: a vector of its own for each word of several pieces.

A word is one more row, counted from the pieces around it and fitted with the columns fixed. The
ridge pulls it toward its pieces, so that a rare word stays near them.

There are several times more words than pieces, and most have few neighbours. So a block of words
uses every column that any of them has a count in, and a weighted sample of the all-zero columns.
"""

import numpy as np
import scipy.sparse
import torch

from satweedie.counts.store import Store
from satweedie.files.limits import require_memory
from satweedie.fit.factors import Factors, FoldedWords
from satweedie.fit.fast.sampling import ColumnSampler
from satweedie.fit.plan import make_plan
from satweedie.fit.side import Side
from satweedie.fit.solver import take_step
from satweedie.fit.start import mirror
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import BLOCK_ROWS, spans_of
from satweedie.runtime.devices import torch_threads
from satweedie.runtime.progress import Progress, Stage
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import threaded_map
from satweedie.settings.stages import FitSettings

PULL = 0.25
# More data moves a word further from its start: steps for words seen at least this often.
_STEPS_BY_FREQUENCY = {1: 2, 20: 3, 100: 5}


def fold_words(
    store: Store, transform: str, factors: Factors, settings: FitSettings, progress: Progress
) -> FoldedWords:
    found = store.frequent_words(settings.word_min_count, settings.max_words)
    if not found.rows:
        return FoldedWords([], *[factors.rows.vectors[:0]] * 2)
    needed = 8 * len(found.rows) * factors.rows.vectors[0].nbytes
    require_memory(needed, f"folding in {len(found.rows):,} words", "lower --max-words")
    with torch_threads(1):
        fitter = _WordFitter(store, factors, settings, found.pieces)

        def fit(span: range) -> int:
            counts = store.read_rows("words", found.rows[span.start : span.stop])
            block = store.weighted(counts, transform, np.float32)
            fitter.fit(span, block, found.frequencies[span.start])
            return span.stop

        for done in threaded_map(fit, spans_of(len(found.rows), BLOCK_ROWS), fitter.plan.threads):
            progress(Stage.FOLDING, done, len(found.rows))
        columns = mirror(fitter.rows, fitter.columns, fitter.words.coefficients)[:, :-1]
    names = store.wordpiece.pieces
    words = [store.wordpiece.join([names[piece] for piece in pieces]) for pieces in found.pieces]
    # Only an unusual tokenizer can spell one word in two ways.
    firsts = {word: place for place, word in reversed(list(enumerate(words)))}
    kept = sorted(place for word, place in firsts.items() if word not in store.wordpiece.ids)
    vectors = fitter.words.vectors.numpy()[kept], columns.numpy()[kept]
    return FoldedWords([words[place] for place in kept], *vectors)


class _WordFitter:
    def __init__(
        self, store: Store, factors: Factors, settings: FitSettings, pieces: list[list[int]]
    ) -> None:
        self._store = store
        rows, columns = factors.rows, factors.columns
        uniform = not (np.ptp(columns.power) or np.ptp(columns.dispersion))
        on_cpu = settings.model_copy(update={"device": "cpu", "solver": "cg"} | factors.decided)
        power = 2 * float(columns.power[0]) if uniform else None
        self.plan = make_plan((store.width, store.width), on_cpu, power, Cluster(join=False))
        place = self.plan.dtype, self.plan.device
        self.rows, self.columns = (
            Side.of(np.c_[side.vectors, side.biases], side.power, side.dispersion, *place)
            for side in (rows, columns)
        )
        start = np.pad(PULL * self._mean_of_pieces(pieces, rows.vectors), ((0, 0), (0, 1)))
        terms = (np.median(term, keepdims=True) for term in (rows.power, rows.dispersion))
        self.words = Side.of(start, next(terms), next(terms), *place)
        self._direction_of = self.plan.solver.direction_for(self.words, self.columns)
        self._sampler = ColumnSampler(self.columns, self.words.power[0], settings.seed)
        self._log_mass = float(self.columns.biases.logsumexp(0))

    def fit(self, span: range, block: Block, frequency: int) -> None:
        words = self.words[span]
        anchor = words.coefficients.clone()
        words.biases.copy_(torch.from_numpy(np.log(block.row_sums() + 1e-6) - self._log_mass))
        fixed, block = self._sampler.sample(block, span.start)
        covariates = self.plan.solver.covariates(fixed)
        counts = covariates.load(block)
        steps = max(steps for least, steps in _STEPS_BY_FREQUENCY.items() if frequency >= least)
        for _ in range(steps):
            take_step(words, covariates.regress(words, counts, anchor), self._direction_of)

    def _mean_of_pieces(self, pieces: list[list[int]], vectors: np.ndarray) -> np.ndarray:
        """Pieces below the minimum count have no vector and add nothing."""
        places = self._store.vocabulary.places(len(self._store.wordpiece.pieces))
        lengths = np.array(list(map(len, pieces)))
        flat = places[np.fromiter((piece for word in pieces for piece in word), np.int64)]
        weights = (np.repeat(1 / lengths, lengths) * (flat < len(vectors))).astype(vectors.dtype)
        members = weights, np.minimum(flat, len(vectors) - 1), np.r_[0, lengths.cumsum()]
        return scipy.sparse.csr_matrix(members, shape=(len(pieces), len(vectors))) @ vectors
