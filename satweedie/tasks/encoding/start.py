"""The table that tuning starts from: latent semantic analysis of stems and word vectors together.

docs/texts.md explains the method.
"""

from collections.abc import Sequence

import numpy as np
import regex
import scipy
from sklearn.preprocessing import normalize
from sklearn.utils.extmath import randomized_svd

from satweedie.tasks.encoding.passages import Passages
from satweedie.tasks.encoding.plan import EncoderPlan
from satweedie.vectors.arithmetic import in_batches, lengths_of, unit, whitened, whitening
from satweedie.vectors.embeddings import Embeddings

_STEM_LETTERS = 6
_MOST_ANALYSED_TOKENS, _MOST_ANALYSED_PASSAGES = 2_000_000, 20_000
# The stronger components get a little more than their share.
_STRENGTH_POWER = 0.3
_VECTOR_IN_CODE = 0.6
_WEIGHT_OF_MARKS_AND_PIECES = 0.3
_CONTINUES, _MARK = "##", regex.compile(r"\p{P}")


def token_weights(passages: Passages, tokens: Sequence[str]) -> np.ndarray:
    """Return each token's inverse document frequency, as a share of the highest."""
    rarity = np.log((len(passages.lengths) + 1) / (passages.passages_with() + 1)) + 0.1
    rarity[[bool(_MARK.fullmatch(token)) for token in tokens]] *= _WEIGHT_OF_MARKS_AND_PIECES
    return (rarity / rarity.max()).astype(np.float32)


def word_directions(
    vectors: Embeddings | None, tokens: Sequence[str], weights: np.ndarray, dim: int
) -> np.ndarray:
    """Return the tokens' whitened unit vectors, in at most `dim` dimensions. Unknown ones are 0."""
    if vectors is None:
        return np.zeros((len(tokens), 0), np.float32)
    words = ["" if token.startswith(_CONTINUES) else token for token in tokens]
    rows = np.concatenate(
        [unit(vectors.embed(some)) for some in in_batches(np.array(words, object))]
    )
    is_known = lengths_of(rows)[:, 0] > 0
    if is_known.sum() <= 2:
        return np.zeros((len(tokens), 0), np.float32)
    if rows.shape[1] > dim:
        rows = rows @ np.linalg.eigh(rows.T @ rows)[1][:, -dim:]
    # The texts' own words decide which directions are too common to tell anything.
    affine = whitening(rows, (is_known * (1.01 - weights) ** 2).astype(np.float32), 1)
    return unit(whitened(rows, affine)) * is_known[:, None]


def starting_table(
    passages: Passages,
    tokens: Sequence[str],
    directions: np.ndarray,
    weights: np.ndarray,
    dim: int,
    plan: EncoderPlan,
    random: np.random.Generator,
) -> np.ndarray:
    """Return a row for each token: its place in the analysis, and a faint code of its own.

    The code tells rare words apart, which the analysis leaves near zero.
    """
    stems = np.unique([_stem(token) for token in tokens], return_inverse=True)[1]
    share = plan.vector_weight
    by_stem, by_direction = _analysis(passages, stems, share * directions, weights, dim, random)
    turn = np.linalg.qr(random.standard_normal((dim, directions.shape[1]), np.float32))[0].T
    codes = unit(random.standard_normal(by_stem.shape, np.float32))
    table = np.empty((len(tokens), dim), np.float32)
    for some in in_batches(np.arange(len(tokens))):
        own = by_stem[stems[some]] + share * directions[some] @ by_direction
        own /= np.maximum(lengths_of(own), 1e-2) ** plan.evening
        code = codes[stems[some]] + _VECTOR_IN_CODE * directions[some] @ turn
        table[some] = own + plan.code_weight * code
    table *= weights[:, None] ** plan.rarity_power
    table[[token.startswith(_CONTINUES) for token in tokens]] *= _WEIGHT_OF_MARKS_AND_PIECES
    table[0] = 0
    return table


def _stem(token: str) -> str:
    return token[:_STEM_LETTERS] if token.isalpha() else token


def _analysis(
    passages: Passages,
    stems: np.ndarray,
    directions: np.ndarray,
    weights: np.ndarray,
    dim: int,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the passages' main components, as (stems, dim) and (the directions' size, dim)."""
    order = random.permutation(len(passages.lengths))[:_MOST_ANALYSED_PASSAGES]
    bags = passages.bags(order[passages.lengths[order].cumsum() <= _MOST_ANALYSED_TOKENS])
    bags.sum_duplicates()
    bags.data = (1 + np.log(bags.data)) * weights[bags.indices]
    used, columns = np.unique(stems[bags.indices], return_inverse=True)
    by_stem = scipy.sparse.csr_matrix((bags.data.copy(), columns, bags.indptr))
    by_stem.sum_duplicates()
    both = normalize(scipy.sparse.hstack([by_stem, bags @ directions], "csr"))
    seed = random.integers(2**31)
    _, strengths, found = randomized_svd(both, min(dim, *both.shape), n_iter=2, random_state=seed)
    # The first component is only what all passages share.
    emphasis = np.minimum(strengths, strengths[:2].min() + 1e-6) ** _STRENGTH_POWER
    emphasis *= strengths > 1e-4 * strengths[0]
    found *= (emphasis / np.sqrt(np.mean(emphasis**2)))[:, None]
    components = np.zeros((stems.max() + 1 + directions.shape[1], dim), np.float32)
    places = np.r_[used, stems.max() + 1 : len(components)]
    components[places, : len(found)] = found.T
    return components[: stems.max() + 1], components[stems.max() + 1 :]
