"""A layer that tells the tagger what the rest of a document says about each word.

A name that a headline or a table leaves unclear is often plain from another mention of it.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from satweedie.tasks.tagging.batches import Batch

_TOPIC_SIZE = 32
# The weight of a mention that says nothing, so that few or doubtful mentions give a weak signal.
_BLANK_WEIGHT = 0.3


class DocumentMemory(nn.Module):
    """A layer that appends document context to each word's LSTM state.

    The context is a weighted mean of the same word's other states, and a topic vector averaged over
    the document.
    """

    form_lower: Tensor

    def __init__(self, state_size: int, form_lower: Tensor) -> None:
        super().__init__()
        self.size = 2 * state_size + _TOPIC_SIZE
        self.trust, self.topic = nn.Linear(state_size, 1), nn.Linear(state_size, _TOPIC_SIZE)
        self.register_buffer("form_lower", form_lower, persistent=False)

    def forward(self, states: Tensor, batch: Batch) -> Tensor:
        """Return `states`, a row for each word of the batch, with the context appended."""
        documents, forms = batch.documents[batch.mask], batch.forms[batch.mask]
        keys = documents * len(self.form_lower) + self.form_lower[forms]
        trust = functional.softplus(self.trust(states))
        own = torch.cat([trust * states, trust], dim=1)
        others = _sums_by(keys, own) - own
        mentions = others[:, :-1] / (others[:, -1:] + _BLANK_WEIGHT)
        topics = _sums_by(documents, self.topic(states).tanh())
        topics = topics / torch.bincount(documents)[documents, None]
        return torch.cat([states, mentions, topics], dim=1)


def _sums_by(keys: Tensor, values: Tensor) -> Tensor:
    """Return, for each row, the sum of all rows that have its key."""
    distinct, groups = keys.unique(return_inverse=True)
    sums = values.new_zeros(len(distinct), values.shape[1]).index_add(0, groups, values)
    return sums.index_select(0, groups)
