"""Folding in: a vector of its own for each word of several pieces.

A word is one more row, counted from the pieces around it and fitted with the columns fixed. The
ridge pulls it toward its pieces, so that a rare word stays near them.

There are several times more words than pieces, and most have few neighbours. So a block of words
uses every column that any of them has a count in, and a weighted sample of the all-zero columns.
"""

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from satweedie.counts.store import Store
from satweedie.files.limits import require_memory
from satweedie.fit.factors import Factors, FoldedWords
from satweedie.fit.fast.conjugate import Preconditioner, conjugate_direction
from satweedie.fit.fast.fused import FusedRegressions, FusedSide, Workspace
from satweedie.fit.plan import make_plan
from satweedie.fit.regressions import DenseRegressions, Regressions, densify, take_step
from satweedie.fit.side import Side
from satweedie.fit.start import mirror
from satweedie.matrices.block import Block
from satweedie.matrices.matrix import BLOCK_ROWS, spans_of
from satweedie.runtime.devices import torch_threads
from satweedie.runtime.progress import Progress
from satweedie.runtime.ranks import Cluster
from satweedie.runtime.threads import threaded_map
from satweedie.settings.stages import FitSettings

PULL = 0.25
_SAMPLED_COLUMNS = 768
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
            progress("Folding in words", done, len(found.rows))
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
        self._store, self._settings, self._workspace = store, settings, Workspace()
        rows, columns = factors.rows, factors.columns
        uniform = not (np.ptp(columns.power) or np.ptp(columns.dispersion))
        on_cpu = settings.model_copy(update={"device": "cpu", "solver": "cg"} | factors.decided)
        power = 2 * float(columns.power[0]) if uniform else None
        self.plan = make_plan((store.size, store.size), on_cpu, power, Cluster(join=False))
        place = self.plan.dtype, self.plan.device
        self.rows, self.columns = (
            Side.of(np.c_[side.vectors, side.biases], side.power, side.dispersion, *place)
            for side in (rows, columns)
        )
        start = np.pad(PULL * self._mean_of_pieces(pieces, rows.vectors), ((0, 0), (0, 1)))
        terms = (np.median(term, keepdims=True) for term in (rows.power, rows.dispersion))
        self.words = Side.of(start, next(terms), next(terms), *place)
        self._preconditioner = Preconditioner(self.words, self.columns, self.plan.ridge)
        self._rise = 2 - self.words.power[0] - self.columns.power
        mass = (self._rise * self.columns.biases).softmax(0).double().numpy()
        self._chances = np.minimum(1, _SAMPLED_COLUMNS * (mass + 1 / len(mass)) / 2)
        if len(mass) <= 4 * _SAMPLED_COLUMNS:
            self._chances[:] = 1
        self._log_mass = float(self.columns.biases.logsumexp(0))

    def fit(self, span: range, block: Block, frequency: int) -> None:
        words = self.words[span]
        anchor = words.coefficients.clone()
        words.biases.copy_(torch.from_numpy(np.log(block.row_sums() + 1e-6) - self._log_mass))
        fixed, block = self._sample_columns(block, span.start)
        laid_out = FusedSide(fixed, self.plan.fused) if self.plan.fused else None
        steps = max(steps for least, steps in _STEPS_BY_FREQUENCY.items() if frequency >= least)
        for _ in range(steps):
            regressions = self._regress(words, laid_out or fixed, block, anchor)
            direction = conjugate_direction(regressions, self._preconditioner, self.plan.cg_steps)
            take_step(words, regressions, direction)

    def _regress(
        self, words: Side, fixed: Side | FusedSide, block: Block, anchor: Tensor
    ) -> Regressions:
        if isinstance(fixed, FusedSide):
            return FusedRegressions(words, fixed, block, self.plan.ridge, self._workspace, anchor)
        rows, columns, values = map(torch.from_numpy, (block.row_numbers(), *block[1:]))
        y = densify((rows, columns, values), len(words), fixed)
        return DenseRegressions(words, fixed, fixed.design(), y, self.plan.ridge, anchor)

    def _sample_columns(self, block: Block, number: int) -> tuple[Side, Block]:
        """A sampled column stands for 1 / chance columns, through a raised bias."""
        chances = self._chances.copy()
        chances[block.columns] = 1
        draws = np.random.default_rng([self._settings.seed, number]).random(len(chances))
        chosen = draws < chances
        # Few distinct widths let torch reuse its compiled products; the filler weighs nothing.
        filler = -np.count_nonzero(chosen) % 512 if not chosen.all() else 0
        kept = torch.from_numpy(np.r_[np.flatnonzero(chosen), np.zeros(filler, np.int64)])
        log_weights = torch.from_numpy(np.r_[-np.log(chances[chosen]), np.full(filler, -60.0)])
        whole = self.columns
        fixed = Side(*(t.index_select(0, kept) for t in vars(whole).values()))
        fixed.biases.add_(log_weights / self._rise[kept])
        renumbered = (np.cumsum(chosen, dtype=np.int32) - 1)[block.columns]
        return fixed, block._replace(columns=renumbered)

    def _mean_of_pieces(self, pieces: list[list[int]], vectors: np.ndarray) -> np.ndarray:
        """Pieces below the minimum count have no vector and add nothing."""
        places = self._store.vocabulary.places(len(self._store.wordpiece.pieces))
        lengths = np.array(list(map(len, pieces)))
        flat = places[np.fromiter((piece for word in pieces for piece in word), np.int64)]
        weights = (np.repeat(1 / lengths, lengths) * (flat < len(vectors))).astype(vectors.dtype)
        members = weights, np.minimum(flat, len(vectors) - 1), np.r_[0, lengths.cumsum()]
        return scipy.sparse.csr_matrix(members, shape=(len(pieces), len(vectors))) @ vectors
