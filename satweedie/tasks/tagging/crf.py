"""A linear-chain conditional random field."""

import torch
from torch import Tensor, nn


class Crf(nn.Module):
    """A CRF layer over tag scores.

    Scores are (time, batch, tag); `mask` is false on the padding after each sequence.
    """

    def __init__(self, tags: int) -> None:
        super().__init__()
        self.transitions = nn.Parameter(torch.zeros(tags, tags))
        self.start, self.end = nn.Parameter(torch.zeros(tags)), nn.Parameter(torch.zeros(tags))

    def loss(self, scores: Tensor, tags: Tensor, mask: Tensor) -> Tensor:
        """Return the negative log likelihood, summed over the batch."""
        last_tags = tags.gather(0, mask.sum(0, keepdim=True) - 1)
        gold = (scores.gather(2, tags[..., None])[..., 0] * mask).sum()
        gold = gold + (self.transitions[tags[:-1], tags[1:]] * mask[1:]).sum()
        gold = gold + self.start[tags[0]].sum() + self.end[last_tags].sum()
        steps = scores.unbind()
        paths = self.start + steps[0]
        for step, alive in zip(steps[1:], mask[1:], strict=True):
            extended = (paths[:, :, None] + self.transitions).logsumexp(1) + step
            paths = torch.where(alive[:, None], extended, paths)
        return (paths + self.end).logsumexp(1).sum() - gold

    def decode(self, scores: Tensor, mask: Tensor) -> Tensor:
        """Return the best tags as (time, batch), by Viterbi's algorithm."""
        stay = torch.arange(scores.shape[2], device=scores.device)
        paths, pointers = self.start + scores[0], []
        for step, alive in zip(scores[1:], mask[1:], strict=True):
            best, previous = (paths[:, :, None] + self.transitions).max(1)
            paths = torch.where(alive[:, None], best + step, paths)
            pointers.append(torch.where(alive[:, None], previous, stay))
        tags = [(paths + self.end).argmax(1)]
        for pointer in reversed(pointers):
            tags.append(pointer.gather(1, tags[-1][:, None])[:, 0])
        return torch.stack(tags[::-1])
