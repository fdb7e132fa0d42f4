"""Tuning a table of token vectors: to find a few words' passage, and to tell labels apart."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from satweedie.runtime.compiling import compiled
from satweedie.runtime.progress import Progress
from satweedie.tasks.encoding.passages import Passages
from satweedie.tasks.encoding.plan import EncoderPlan
from satweedie.vectors.arithmetic import in_batches, lengths_of, unit

_BATCH, _DRAWS_OF_A_PASSAGE, _FEWEST_STEPS, _MOST_STEPS = 256, 8, 300, 2000
_SHORTEST_CUT, _LONGEST_CUT = 6, 20

_LABELLED_BATCH, _EPOCHS, _MOST_LABELLED_STEPS = 64, 5, 20_000
_LABEL_RATE, _CLASS_RATE, _LABEL_SHARPNESS = 0.2, 0.1, 10
# Without this a word's first step would be a whole one, however little it has to learn.
_LABEL_DAMPING = 2

Slopes = Callable[[np.ndarray], np.ndarray]
"""From some texts' unit vectors, the gradient of a loss by them."""


class RowAdagrad:
    """Adagrad on a table, in place, with one sum of squared gradients for each row."""

    def __init__(self, table: np.ndarray, rates: np.ndarray, damping: float) -> None:
        self._table, self._rates = table, rates.astype(np.float32)
        self._squares = np.full(len(table), damping, np.float32)

    def step(self, bags: "scipy.sparse.csr_matrix", slopes_at: Slopes) -> None:
        """Take a step on a loss of the texts whose tokens `bags` holds."""
        uses = bags.tocsc()
        uses.sum_duplicates()
        sums = uses @ self._table
        lengths = np.maximum(lengths_of(sums), 1e-6)
        vectors = sums / lengths
        slopes = slopes_at(vectors)
        slopes = (slopes - vectors * (slopes * vectors).sum(1, keepdims=True)) / lengths
        cells = uses.indptr, uses.indices, uses.data
        _descend(self._table, self._squares, self._rates, *cells, slopes.astype(np.float32))


@compiled(fastmath={"contract"})
def _descend(
    table: np.ndarray,
    squares: np.ndarray,
    rates: np.ndarray,
    edges: np.ndarray,
    texts: np.ndarray,
    counts: np.ndarray,
    slopes: np.ndarray,
) -> None:
    """Move each used row against its gradient.

    edges, texts, counts: (texts, tokens) by column. slopes: (texts, dim), by each text's sum.
    """
    gradient = np.empty(table.shape[1], np.float32)
    for token in np.flatnonzero(np.diff(edges)):
        gradient[:] = 0
        for use in range(edges[token], edges[token + 1]):
            own, count = slopes[texts[use]], counts[use]
            for d in range(len(gradient)):
                gradient[d] += count * own[d]
        squares[token] += np.dot(gradient, gradient)
        row, rate = table[token], rates[token] / np.sqrt(squares[token])
        for d in range(len(gradient)):
            row[d] -= rate * gradient[d]


def tune_to_passages(
    table: np.ndarray,
    passages: Passages,
    weights: np.ndarray,
    plan: EncoderPlan,
    random: np.random.Generator,
    progress: Progress,
) -> None:
    """Train a few words that are cut from a passage to pick it out of a batch. Needs no labels."""
    usable = np.flatnonzero(passages.lengths > 1)
    if len(usable) < 2:
        return
    size = min(_BATCH, len(usable))
    optimizer = RowAdagrad(table, plan.rate * weights**plan.rarity_power, damping=1e-9)
    steps = int(np.clip(_DRAWS_OF_A_PASSAGE * len(usable) / size, _FEWEST_STEPS, _MOST_STEPS))
    for step in range(steps):
        chosen = random.choice(usable, size, replace=False)
        bags = passages.bags_between(*_spans(passages, chosen, plan.kept_share, random))
        optimizer.step(bags, partial(matching_slopes, plan.sharpness))
        progress("Tuning", step + 1, steps)


def _spans(
    passages: Passages, chosen: np.ndarray, kept_share: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts and stops of two spans each: for a cut of each passage, then the rests."""
    first, last = passages.edges[chosen], passages.edges[chosen + 1]
    sizes = random.integers(_SHORTEST_CUT, _LONGEST_CUT, len(chosen))
    sizes = np.minimum(sizes, (last - first + 1) // 2)
    begin = random.integers(first, last - sizes + 1)
    end = begin + sizes
    resumed = np.where(random.random(len(chosen)) < kept_share, begin, end)
    starts = np.r_[np.c_[begin, end], np.c_[first, resumed]]
    return starts, np.r_[np.c_[end, end], np.c_[begin, last]]


def matching_slopes(sharpness: float, vectors: np.ndarray) -> np.ndarray:
    """Return the slopes of the cross-entropy with which each cut picks its target, by cosine.

    The first half of `vectors` are the cuts. The slopes leave out the factor of the sharpness.
    """
    cuts, targets = np.split(vectors, 2)
    errors = scipy.special.softmax(sharpness * cuts @ targets.T, axis=1)
    errors[np.diag_indices(len(cuts))] -= 1
    return np.r_[errors @ targets, errors.T @ cuts]


def tune_to_labels(
    table: np.ndarray,
    passages: Passages,
    classes: np.ndarray,
    random: np.random.Generator,
    progress: Progress,
) -> None:
    """Train the table under a linear classifier, which is then dropped. Class -1 is no label."""
    labelled = np.flatnonzero((classes >= 0) & (passages.lengths > 0))
    if len(np.unique(classes[labelled])) < 2:
        return
    sums = np.zeros((classes.max() + 1, table.shape[1]), np.float32)
    for some in in_batches(labelled):
        np.add.at(sums, classes[some], unit(passages.bags(some) @ table))
    sizes = np.bincount(classes[labelled], minlength=len(sums))[:, None].astype(np.float32)
    classifier = _Classifier(unit(sums - sizes * sums.sum(0) / len(labelled)))
    optimizer = RowAdagrad(table, np.full(len(table), _LABEL_RATE), _LABEL_DAMPING)
    order = np.concatenate([random.permutation(labelled) for _ in range(_EPOCHS)])
    batches = in_batches(order, min(_LABELLED_BATCH, len(labelled)))[:_MOST_LABELLED_STEPS]
    for step, some in enumerate(batches, 1):
        optimizer.step(passages.bags(some), partial(classifier.learn, classes[some]))
        progress("Tuning to the labels", step, len(batches))


class _Classifier:
    """A softmax over the cosines with a direction for each class."""

    def __init__(self, directions: np.ndarray) -> None:
        self._directions, self._biases = directions, np.zeros(len(directions), np.float32)
        self._squares = np.full((len(directions), 1), 1e-9, np.float32)

    def learn(self, classes: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Take a step on these texts, and return the slopes by their vectors."""
        directions = self._directions
        errors = scipy.special.softmax(_LABEL_SHARPNESS * vectors @ directions.T + self._biases, 1)
        errors[np.arange(len(classes)), classes] -= 1
        gradient = errors.T @ vectors
        self._squares += np.square(gradient).sum(1, keepdims=True)
        self._directions = unit(directions - _CLASS_RATE * gradient / np.sqrt(self._squares))
        self._biases -= errors.mean(0)
        return errors @ directions
