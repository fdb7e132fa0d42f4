"""A linear-chain conditional random field over tag scores.

Its passes along a sequence are compiled loops. As torch's operations, a few for each word, they
would take longer than their arithmetic many times over.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from satweedie.runtime.compiling import compiled


class Crf(nn.Module):
    """A layer that scores whole sequences of tags.

    Scores are (words, tags), for sequences of `lengths` that follow each other.
    """

    def __init__(self, tags: int) -> None:
        super().__init__()
        self.transitions = nn.Parameter(torch.zeros(tags, tags))
        self.start, self.end = nn.Parameter(torch.zeros(tags)), nn.Parameter(torch.zeros(tags))

    def loss(self, scores: Tensor, tags: Tensor, lengths: np.ndarray) -> Tensor:
        """Return the negative log likelihood, summed over the sequences."""
        edges = np.r_[0, lengths.cumsum()]
        return _Loss.apply(self._with_ends(scores, edges), self.transitions, tags, edges)

    def decode(self, scores: Tensor, lengths: np.ndarray) -> np.ndarray:
        """Return the best tags, by Viterbi's algorithm."""
        edges = np.r_[0, lengths.cumsum()]
        return _viterbi(_on_host(self._with_ends(scores, edges)), _on_host(self.transitions), edges)

    def _with_ends(self, scores: Tensor, edges: np.ndarray) -> Tensor:
        """Add the scores of beginning and of ending with each tag."""
        at = torch.from_numpy(edges).to(scores.device)
        shape = len(edges) - 1, scores.shape[1]
        scores = scores.index_add(0, at[:-1], self.start.expand(shape))
        return scores.index_add(0, at[1:] - 1, self.end.expand(shape))


class _Loss(torch.autograd.Function):
    """The loss, whose gradients are the expected counts less those of the right tags."""

    @staticmethod
    def forward(
        context: Any, scores: Tensor, transitions: Tensor, tags: Tensor, edges: np.ndarray
    ) -> Tensor:
        loss, *gradients = _forward_backward(
            _on_host(scores), _on_host(transitions), tags.cpu().numpy(), edges
        )
        context.save_for_backward(*(torch.from_numpy(own).to(scores) for own in gradients))
        return scores.new_tensor(loss)

    @staticmethod
    def backward(context: Any, slope: Tensor) -> tuple[Tensor, Tensor, None, None]:
        by_score, by_transition = context.saved_tensors
        return slope * by_score, slope * by_transition, None, None


def _on_host(values: Tensor) -> np.ndarray:
    return values.detach().cpu().double().contiguous().numpy()


@compiled(fastmath={"reassoc", "contract"}, error_model="numpy")
def _forward_backward(
    scores: np.ndarray, transitions: np.ndarray, tags: np.ndarray, edges: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the loss, and its gradients by the scores and by the transitions.

    It multiplies odds, and rescales them at each word.

    scores: (words, tags). transitions: (tags, tags), from the first to the second.
    tags: (words,), the right ones. edges: (sequences + 1,).
    """
    size, moves, loss = len(transitions), np.exp(transitions), 0.0
    odds, ahead = np.empty_like(scores), np.zeros_like(scores)
    expected, by_transition = np.zeros_like(moves), np.zeros_like(moves)
    behind, message = np.empty(size), np.empty(size)
    for sequence in range(len(edges) - 1):
        first, stop = edges[sequence], edges[sequence + 1]
        for word in range(first, stop):
            highest, total = scores[word].max(), 0.0
            for earlier in range(size if word > first else 0):
                for tag in range(size):
                    ahead[word, tag] += ahead[word - 1, earlier] * moves[earlier, tag]
            for tag in range(size):
                odds[word, tag] = np.exp(scores[word, tag] - highest)
                ahead[word, tag] = odds[word, tag] * (ahead[word, tag] if word > first else 1)
                total += ahead[word, tag]
            for tag in range(size):
                odds[word, tag], ahead[word, tag] = (
                    odds[word, tag] / total,
                    ahead[word, tag] / total,
                )
            loss += np.log(total) + highest - scores[word, tags[word]]
        behind[:] = 1
        for word in range(stop - 1, first - 1, -1):
            # From here on, `ahead` is the gradient.
            for tag in range(size):
                message[tag] = behind[tag] * odds[word, tag]
                ahead[word, tag] *= behind[tag]
            ahead[word, tags[word]] -= 1
            if word == first:
                break
            loss -= transitions[tags[word - 1], tags[word]]
            by_transition[tags[word - 1], tags[word]] -= 1
            for earlier in range(size):
                total, reaching = 0.0, ahead[word - 1, earlier]
                for tag in range(size):
                    total += moves[earlier, tag] * message[tag]
                    expected[earlier, tag] += reaching * message[tag]
                behind[earlier] = total
    return loss, ahead, by_transition + expected * moves


@compiled()
def _viterbi(scores: np.ndarray, transitions: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return each word's best tag, (words,). The arguments are those of `_forward_backward`."""
    size, paths, tags = len(transitions), scores.copy(), np.empty(len(scores), np.int64)
    best = np.empty(size)
    for sequence in range(len(edges) - 1):
        first, last = edges[sequence], edges[sequence + 1] - 1
        for word in range(first + 1, last + 1):
            best[:] = -np.inf
            for earlier in range(size):
                for tag in range(size):
                    best[tag] = max(best[tag], paths[word - 1, earlier] + transitions[earlier, tag])
            for tag in range(size):
                paths[word, tag] += best[tag]
        tags[last] = paths[last].argmax()
        for word in range(last - 1, first - 1, -1):
            for tag in range(size):
                best[tag] = paths[word, tag] + transitions[tag, tags[word + 1]]
            tags[word] = best.argmax()
    return tags
