"""Training a tagger's network. The validation set picks the epoch."""

import json
import logging
import math
import time
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import safetensors
import torch
from torch import Tensor, nn
from torch.optim.adamw import adamw

from satweedie.errors import SatweedieError, first_line
from satweedie.files.atomic import atomic_write
from satweedie.files.integrity import require_known_version
from satweedie.runtime.devices import choose_device, has_bfloat16
from satweedie.runtime.progress import Progress
from satweedie.runtime.threads import thread_count
from satweedie.tasks.labelled.splits import Splits
from satweedie.tasks.tagging.batches import Batcher
from satweedie.tasks.tagging.network import Network
from satweedie.tasks.tagging.scoring import entity_f1
from satweedie.tasks.tagging.settings import MOST_EPOCHS_FOR_STEPS, NerSettings
from satweedie.tasks.tagging.tagger import predict
from satweedie.tasks.tagging.vocabulary import Vocabulary
from satweedie.vectors.array_files import open_arrays, save_arrays

log = logging.getLogger(__name__)

_MAX_NORM, _PAPER_SHARE = 5.0, 0.1
_SECONDS_BETWEEN_CHECKPOINTS = 10
_CHECKPOINT_VERSION = 1
_Curve = list[dict[str, float]]


class Training:
    """The training of one network, from the word vectors in `table`.

    After it has run, `network` is that of the best `epoch`, and `curve` has every epoch's scores.
    """

    def __init__(
        self, splits: Splits, vocabulary: Vocabulary, table: np.ndarray, seed: int
    ) -> None:
        self._splits, self._vocabulary, self._seed = splits, vocabulary, seed
        self._settings = settings = vocabulary.settings
        device = choose_device(settings.device)
        automatic = settings.precision == "auto" and device.type == "cpu" and has_bfloat16()
        torch.manual_seed(seed)
        bfloat16 = automatic or settings.precision == "bfloat16"
        self.network = Network(torch.tensor(table), vocabulary, bfloat16).to(device)
        self._train = Batcher(splits.train, vocabulary, device, for_training=True)
        self._valid = Batcher(splits.valid, vocabulary, device)
        self._steps = settings.epochs * self._train.count(settings.batch_size)
        self._optimizer = _Optimizer(self.network, settings, self._steps)
        self.curve: _Curve = []
        self._best: dict[str, Tensor] = {}

    @property
    def epoch(self) -> int:
        """The best epoch so far. Of equals, it is the first."""
        by_f1 = self._settings.select == "f1"
        merits = [point["valid_f1"] if by_f1 else -point["valid_loss"] for point in self.curve]
        return 1 + int(np.argmax(merits))

    def run(self, checkpoint: Path, stage: str, progress: Progress) -> None:
        """Train, or carry on from `checkpoint`. `stage` names the run in reports and errors."""
        if checkpoint.exists():
            self._restore(checkpoint, stage)
        saved_at = time.monotonic()
        while len(self.curve) < self._settings.epochs:
            train_loss = self._run_epoch(stage, progress)
            tags, loss = predict(self.network, self._valid, self._vocabulary, with_loss=True)
            if not math.isfinite(loss):
                raise SatweedieError(f"{stage}: training diverged; lower the learning rate")
            point = {"epoch": len(self.curve) + 1, "train_loss": train_loss, "valid_loss": loss}
            self.curve.append(point | {"valid_f1": entity_f1(self._splits.valid, tags)})
            if self.epoch == len(self.curve):
                self._best = {name: own.detach().clone() for name, own in self._learned().items()}
            if time.monotonic() - saved_at >= _SECONDS_BETWEEN_CHECKPOINTS:
                self._save(checkpoint)
                saved_at = time.monotonic()
        self.network.load_state_dict(self._best, strict=False)

    def _run_epoch(self, stage: str, progress: Progress) -> float:
        """Take one pass over the training set, and return its loss for each word."""
        # Each epoch has a seed of its own, so that a resumed run draws the same.
        random = np.random.default_rng([self._seed, len(self.curve)])
        torch.manual_seed(random.integers(2**63))
        network, size, losses = self.network.train(), self._settings.batch_size, []
        # A constant divisor gives every word the same weight, in short batches and long ones.
        words_per_batch = float(self._train.lengths.mean()) * size
        first_step = len(self.curve) * self._train.count(size)
        for step, batch in enumerate(self._train.batches(size, random), first_step):
            loss = network.loss(network(batch), batch)
            self._optimizer.step(loss / words_per_batch, step)
            losses.append(loss.detach())
            progress(stage, step + 1, self._steps)
        return float(torch.stack(losses).sum()) / int(self._train.lengths.sum())

    def _learned(self) -> dict[str, Tensor]:
        return {name: own for name, own in self.network.named_parameters() if own.requires_grad}

    def _save(self, checkpoint: Path) -> None:
        groups = {"now": self._learned(), "best": self._best, "adam": self._optimizer.state()}
        arrays = {
            f"{group}:{name}": tensor.detach().cpu().numpy()
            for group, tensors in groups.items()
            for name, tensor in tensors.items()
        }
        header = json.dumps({"format_version": _CHECKPOINT_VERSION, "curve": self.curve})
        with atomic_write(checkpoint) as temporary:
            save_arrays(arrays | {"header": np.frombuffer(header.encode(), np.uint8)}, temporary)

    def _restore(self, checkpoint: Path, stage: str) -> None:
        try:
            arrays = open_arrays(checkpoint, ())
            header = json.loads(arrays.pop("header").tobytes())
        except (safetensors.SafetensorError, KeyError, ValueError) as error:
            log.warning("%s is damaged (%s); training anew", checkpoint, first_line(error))
            return
        require_known_version(header["format_version"], _CHECKPOINT_VERSION, checkpoint)
        groups: dict[str, dict[str, Tensor]] = {"now": {}, "best": {}, "adam": {}}
        for key, array in arrays.items():
            group, _, name = key.partition(":")
            groups[group][name] = torch.from_numpy(array)
        self.network.load_state_dict(groups["now"], strict=False)
        self._optimizer.restore(groups["adam"])
        self._best, self.curve = groups["best"], header["curve"]
        log.info("%s: carrying on after epoch %d", stage, len(self.curve))


class _Optimizer:
    """Adam, lazily for the word table: only the rows of a batch's words move."""

    def __init__(self, network: Network, settings: NerSettings, steps: int) -> None:
        self._settings, self._steps = settings, steps
        self._table = network.words.vectors.weight
        self._dense = [own for own in network.parameters() if own is not self._table]
        # The means of the gradient and of its square, and the step that they have reached.
        self._moments = [
            (torch.zeros_like(own), torch.zeros_like(own), own.new_zeros(()))
            for own in [*self._dense, *[self._table] * (not settings.frozen)]
        ]

    def state(self) -> dict[str, Tensor]:
        return {str(n): own for n, own in enumerate(chain.from_iterable(self._moments))}

    def restore(self, saved: dict[str, Tensor]) -> None:
        for name, own in self.state().items():
            own.copy_(saved[name].view(own.shape))

    @torch.no_grad()
    def step(self, loss: Tensor, steps_taken: int) -> None:
        settings, dense = self._settings, self._dense
        found = torch.autograd.grad(loss, [*dense, *[self._table] * (not settings.frozen)])
        gradients = [own.contiguous() for own in found[: len(dense)]]
        for sparse in map(Tensor.coalesce, found[len(dense) :]):
            gradients.append(sparse.values())
        # Clipping at a tenth of the total norm always rescales by a tenth.
        scale: Tensor | float = _PAPER_SHARE
        if settings.clip == "norm":
            scale = (_MAX_NORM / nn.utils.get_total_norm(gradients)).clamp(max=1)
        gradients = [own * scale for own in gradients]
        rate = settings.learning_rate * (1 - steps_taken / self._steps if settings.decay else 1)
        self._adam(dense, gradients, self._moments, rate, settings.weight_decay)
        if not settings.frozen:
            [rows], (*moments, step) = sparse.indices(), self._moments[-1]
            wholes = self._table, *moments
            table, means, squares = parts = [whole.index_select(0, rows) for whole in wholes]
            self._adam([table], gradients[-1:], [(means, squares, step)], rate, 0)
            for whole, part in zip(wholes, parts, strict=True):
                whole.index_copy_(0, rows, part)

    def _adam(
        self,
        parameters: Sequence[Tensor],
        gradients: Sequence[Tensor],
        moments: Sequence[tuple[Tensor, Tensor, Tensor]],
        rate: float,
        weight_decay: float,
    ) -> None:
        """Take a step of torch's fused AdamW. Its SparseAdam is many times slower."""
        count = len(parameters)
        means, squares, steps = map(list, zip(*moments[:count], strict=True))
        adamw(
            *(list(parameters), list(gradients[:count]), means, squares, [], steps),
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=self._settings.beta2,
            lr=rate,
            weight_decay=weight_decay,
            eps=1e-8,
            maximize=False,
        )


def threads_for(settings: NerSettings, runs_at_once: int) -> int:
    """Return each run's share of the threads."""
    share = max(1, thread_count(settings.threads) // runs_at_once)
    # torch's own number follows OMP_NUM_THREADS.
    return share if settings.threads else min(share, torch.get_num_threads())


def budgeted_epochs(settings: NerSettings, sentences: int) -> int:
    """Return the epochs to train for: more for a small training set, which has few steps in each.

    An explicit `epochs` stands, unless `min_steps` is explicit too.
    """
    if "epochs" in settings.explicit and "min_steps" not in settings.explicit:
        return settings.epochs
    return max(settings.epochs, _epochs_for_steps(settings, sentences))


def budget_warnings(settings: NerSettings, sentences: int) -> list[str]:
    """Return a warning if the epochs give too few steps for this many sentences.

    A step size that falls to zero flattens every curve, so the curves alone can miss this.
    """
    wanted = _epochs_for_steps(settings, sentences)
    if 2 * settings.epochs > wanted:
        return []
    steps = settings.epochs * math.ceil(sentences / settings.batch_size)
    return [
        f"{settings.epochs} epochs of this training set are only {steps:,} steps, which may leave "
        f"a tagger undertrained; {wanted} epochs would be enough"
    ]


def _epochs_for_steps(settings: NerSettings, sentences: int) -> int:
    wanted = math.ceil(settings.min_steps / math.ceil(sentences / settings.batch_size))
    return min(wanted, MOST_EPOCHS_FOR_STEPS)
