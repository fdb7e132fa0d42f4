"""The tagger's network: word features, BiLSTMs, a memory of the document, and a CRF."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from satweedie.tasks.tagging.batches import Batch
from satweedie.tasks.tagging.crf import Crf
from satweedie.tasks.tagging.lstm import BiLstm
from satweedie.tasks.tagging.vocabulary import Vocabulary

_LETTER_DIMENSION = 32

_TOPIC_SIZE = 32
# The weight of a mention that says nothing, so that few or doubtful mentions give a weak signal.
_BLANK_WEIGHT = 0.3


class WordFeatures(nn.Module):
    """The input layer: a word's vector, with a capital flag and character features if asked for."""

    def __init__(self, table: Tensor, vocabulary: Vocabulary) -> None:
        super().__init__()
        self.settings = settings = vocabulary.settings
        self.size = table.shape[1] + settings.capitals + settings.characters
        self.vectors = nn.Embedding.from_pretrained(table, freeze=settings.frozen, sparse=True)
        if settings.characters:
            self.letters = nn.Embedding(vocabulary.letter_count, _LETTER_DIMENSION, padding_idx=0)
            self.filters = nn.Linear(3 * _LETTER_DIMENSION, settings.characters)

    def forward(self, batch: Batch) -> Tensor:
        table, (distinct, places) = batch.table, batch.forms.unique(return_inverse=True)
        rows, height = table.words[distinct], self.vectors.num_embeddings
        vectors = self.vectors(rows.clamp(max=height - 1))
        if len(table.unseen):
            unseen = table.unseen[(rows - height).clamp(min=0)]
            vectors = torch.where(rows[:, None] < height, vectors, unseen)
        features = [vectors.index_select(0, places)]
        if self.training and self.settings.word_dropout:
            kept = torch.rand_like(features[0][..., :1]) >= self.settings.word_dropout
            features[0] = features[0] * kept
        if self.settings.capitals:
            features.append(table.capitals[batch.forms, None])
        if self.settings.characters:
            features.append(self._spell(table.letters[distinct]).index_select(0, places))
        return torch.cat(features, dim=-1)

    def _spell(self, letters: Tensor) -> Tensor:
        """Return character CNN features: a width-3 convolution and a maximum, skipping padding."""
        trigrams = letters.unfold(1, 3, 1)
        word, place = trigrams[..., 2].nonzero(as_tuple=True)
        responses = self.filters(self.letters(trigrams[word, place]).flatten(1))
        lengths = torch.bincount(word, minlength=len(letters))
        return torch.segment_reduce(responses, "max", lengths=lengths, initial=0)


class Network(nn.Module):
    """The whole network: word features, a BiLSTM, optional further layers, and a softmax or CRF.

    `table` has a vector for each of the vocabulary's words.
    """

    def __init__(self, table: Tensor, vocabulary: Vocabulary, bfloat16: bool = False) -> None:
        super().__init__()
        self.settings, self.reduced_precision = vocabulary.settings, bfloat16
        settings, tags = vocabulary.settings, len(vocabulary.tags)
        self.words = WordFeatures(table, vocabulary)
        self.first = BiLstm(self.words.size + 2 * bool(settings.context), settings.hidden)
        size = states = 2 * settings.hidden
        if settings.context:
            self.memory = DocumentMemory(states)
            size = self.memory.size
        if second := settings.second_hidden:
            self.narrow = nn.Linear(size, 2 * second)
            self.second = BiLstm(2 * second, second)
            size = states + 2 * second
        size = settings.pooling or size
        hidden = [nn.Linear(size, settings.dense), nn.ReLU()] if settings.dense else []
        self.head = nn.Sequential(*hidden, nn.Linear(settings.dense or size, tags))
        self.crf = Crf(tags) if settings.crf else None

    def forward(self, batch: Batch) -> Tensor:
        """Return the tags' scores, as (words, tags)."""
        settings, bfloat16 = self.settings, self.reduced_precision
        inputs = self._drop(self.words(batch), settings.dropout)
        if settings.context:
            edges = batch.sentence_edges[:, None]
            inputs = torch.cat([inputs, edges % 2, edges // 2], dim=1)
        states = self.first.states(inputs, batch.lengths, bfloat16)
        features = states = self._drop(states, settings.dropout)
        if settings.context:
            features = self.memory(states, batch)
        if settings.second_hidden:
            with torch.autocast(inputs.device.type, torch.bfloat16, enabled=bfloat16):
                narrowed = self._drop(self.narrow(features), 0.4 * settings.dropout)
            later = self.second.states(narrowed, batch.lengths, bfloat16)
            features = torch.cat([states, self._drop(later, settings.dropout)], dim=1)
        if settings.pooling:
            features = functional.adaptive_max_pool1d(features, settings.pooling)
        return self.head(features)

    def loss(self, scores: Tensor, batch: Batch) -> Tensor:
        """Return the loss, summed over the words of the batch."""
        if self.training and self.settings.margin:
            scores = scores - self.settings.margin * functional.one_hot(batch.tags, scores.shape[1])
        if self.crf:
            return self.crf.loss(scores, batch.tags, batch.lengths)
        return functional.cross_entropy(scores, batch.tags, reduction="sum")

    def decode(self, scores: Tensor, batch: Batch) -> np.ndarray:
        """Return the number of each word's best tag."""
        if self.crf:
            return self.crf.decode(scores, batch.lengths)
        return scores.argmax(-1).cpu().numpy()

    def _drop(self, values: Tensor, share: float) -> Tensor:
        """Apply dropout, taking eight decisions from each random draw."""
        if not (self.training and share):
            return values
        draws = values.new_empty(values.numel() // 8 + 1, dtype=torch.int64).random_(-(2**63), None)
        cut = min(round(256 * share), 255)
        kept = draws.view(torch.uint8)[: values.numel()].view(values.shape) >= cut
        return values * kept.to(values.dtype).mul_(256 / (256 - cut))


class DocumentMemory(nn.Module):
    """A layer that appends document context to each word's LSTM state.

    The context is a weighted mean of the same word's other states, and a topic vector averaged over
    the document. A name that a headline or a table leaves unclear is often plain from another
    mention of it.
    """

    def __init__(self, state_size: int) -> None:
        super().__init__()
        self.size = 2 * state_size + _TOPIC_SIZE
        self.trust, self.topic = nn.Linear(state_size, 1), nn.Linear(state_size, _TOPIC_SIZE)

    def forward(self, states: Tensor, batch: Batch) -> Tensor:
        """Return `states`, a row for each word of the batch, with the context appended."""
        documents, lower = batch.documents, batch.table.lower
        keys = documents * len(lower) + lower[batch.forms]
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
