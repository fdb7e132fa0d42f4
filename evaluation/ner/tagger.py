"""The BiLSTM tagger."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from evaluation.ner.batches import Batch, Lexicon
from evaluation.ner.crf import Crf
from evaluation.ner.settings import NerSettings

_LETTER_DIMENSION = 32


class WordFeatures(nn.Module):
    """A word's vector, with its capital-letter flag and character features if asked for."""

    form_words: Tensor
    form_capitals: Tensor
    form_letters: Tensor

    def __init__(self, table: Tensor, lexicon: Lexicon, settings: NerSettings) -> None:
        super().__init__()
        self.settings = settings
        self.size = table.shape[1] + settings.capitals + settings.characters
        self.vectors = nn.Embedding.from_pretrained(table, freeze=settings.frozen, sparse=True)
        for name in ("form_words", "form_capitals", "form_letters"):
            self.register_buffer(name, getattr(lexicon, name), persistent=False)
        if settings.characters:
            self.letters = nn.Embedding(lexicon.letter_count, _LETTER_DIMENSION, padding_idx=0)
            self.filters = nn.Linear(3 * _LETTER_DIMENSION, settings.characters)

    def forward(self, forms: Tensor) -> Tensor:
        features = [self.vectors(self.form_words[forms])]
        if self.training and self.settings.word_dropout:
            kept = torch.rand_like(features[0][..., :1]) >= self.settings.word_dropout
            features[0] = features[0] * kept
        if self.settings.capitals:
            features.append(self.form_capitals[forms][..., None])
        if self.settings.characters:
            distinct, places = forms.unique(return_inverse=True)
            features.append(functional.embedding(places, self._spell(self.form_letters[distinct])))
        return torch.cat(features, dim=-1)

    def _spell(self, letters: Tensor) -> Tensor:
        """A width-3 convolution and a maximum, computed only where there are letters."""
        trigrams = letters.unfold(1, 3, 1)
        word, place = trigrams[..., 2].nonzero(as_tuple=True)
        responses = self.filters(self.letters(trigrams[word, place]).flatten(1))
        lengths = torch.bincount(word, minlength=len(letters))
        return torch.segment_reduce(responses, "max", lengths=lengths, initial=0)


class Tagger(nn.Module):
    def __init__(
        self, table: Tensor, lexicon: Lexicon, settings: NerSettings, bfloat16: bool
    ) -> None:
        super().__init__()
        self.reduced_precision, self.dropout = bfloat16, settings.dropout
        self.words = WordFeatures(table, lexicon, settings)
        self.rightward = nn.LSTM(self.words.size, settings.hidden)
        self.leftward = nn.LSTM(self.words.size, settings.hidden)
        self.pooling = settings.pooling
        size = settings.pooling or 2 * settings.hidden
        hidden = [nn.Linear(size, settings.dense), nn.ReLU()] if settings.dense else []
        self.head = nn.Sequential(*hidden, nn.Linear(settings.dense or size, len(lexicon.tags)))
        self.crf = Crf(len(lexicon.tags)) if settings.crf else None

    def forward(self, batch: Batch) -> Tensor:
        inputs = self._drop(self.words(batch.forms))
        # Each sentence is mirrored within its own length, so padding comes last in both
        # directions, with no need for packed sequences.
        time, size = batch.mask.shape
        steps = torch.arange(time, device=inputs.device)[:, None]
        source = torch.where(batch.mask, batch.mask.sum(0) - 1 - steps, steps)
        rows = (source * size + torch.arange(size, device=inputs.device)).flatten()

        def mirror(values: Tensor) -> Tensor:
            return values.flatten(0, 1).index_select(0, rows).view_as(values)

        with torch.autocast(inputs.device.type, torch.bfloat16, enabled=self.reduced_precision):
            states = [self.rightward(inputs)[0], mirror(self.leftward(mirror(inputs))[0])]
        features = self._drop(torch.cat(states, dim=-1).float())
        if self.pooling:
            features = functional.adaptive_max_pool1d(features, self.pooling)
        return self.head(features)

    def loss(self, scores: Tensor, batch: Batch) -> Tensor:
        """Summed over the words of the batch."""
        if self.crf:
            return self.crf.loss(scores, batch.tags, batch.mask)
        tags = batch.tags.masked_fill(~batch.mask, -1).flatten()
        return functional.cross_entropy(
            scores.flatten(0, 1), tags, ignore_index=-1, reduction="sum"
        )

    def decode(self, scores: Tensor, batch: Batch) -> Tensor:
        return self.crf.decode(scores, batch.mask) if self.crf else scores.argmax(-1)

    def _drop(self, values: Tensor) -> Tensor:
        """Dropout that gets eight decisions from each random draw."""
        if not (self.training and self.dropout):
            return values
        draws = values.new_empty(values.numel() // 8 + 1, dtype=torch.int64).random_(-(2**63), None)
        cut = min(round(256 * self.dropout), 255)
        kept = draws.view(torch.uint8)[: values.numel()].view(values.shape) >= cut
        return values * kept.to(values.dtype).mul_(256 / (256 - cut))
