"""Making a tagger's folder: train, save, and score the tagger as it loads from there."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from satweedie.errors import SatweedieError
from satweedie.jobs.records import Job, fingerprint
from satweedie.runtime.progress import Progress
from satweedie.tasks.labelled.splits import Splits
from satweedie.tasks.tagging.batches import documents_of
from satweedie.tasks.tagging.cutting import Cutting
from satweedie.tasks.tagging.folder import (
    load_tagger,
    write_manifest,
    write_network,
    write_tagger_card,
)
from satweedie.tasks.tagging.scoring import Tags, score
from satweedie.tasks.tagging.settings import NerSettings
from satweedie.tasks.tagging.training import Training
from satweedie.tasks.tagging.vocabulary import Vocabulary
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.lookup_files import LOOKUP_FILES, read_lookups, write_lookups


@dataclass(frozen=True)
class TaggerOrder:
    """A tagger to make. `data` and `vectors` name its sources, for its manifest."""

    splits: Splits
    settings: NerSettings
    seed: int
    job: Job
    data: str
    vectors: str

    def make(
        self, folder: Path, checkpoint: Path, stage: str, progress: Progress
    ) -> tuple[dict[str, Any], Tags]:
        """Train into `folder`, and return the tagger's manifest and its tags for the test set.

        The folder must hold the pretrained vectors already. Without any, they start as noise.
        """
        splits = self.splits
        pretrained = read_lookups(folder) if (folder / LOOKUP_FILES[0]).exists() else None
        vocabulary, table = Vocabulary.with_table(
            splits.train, pretrained, self.settings, self.seed
        )
        training = Training(splits, vocabulary, table, self.seed)
        training.run(checkpoint, stage, progress)
        write_network(folder, training.network, vocabulary, Cutting.of(splits.train))
        write_manifest(folder, {})
        tagger = load_tagger(folder)
        tags = {
            "valid": tagger._tag_sentences(splits.valid),
            "test": tagger._tag_sentences(splits.test),
        }
        about = {
            "data": {"name": self.data, "held_out": splits.held_out(), **sizes_of(splits)},
            "vectors": {"name": self.vectors, "dim": vocabulary.dim},
            "seed": self.seed,
            "epoch": training.epoch,
            "scores": {
                name: score(getattr(splits, name), own, splits.train)
                for name, own in tags.items()
                if own
            },
            "curve": training.curve,
            "job": self.job.record(),
        }
        write_tagger_card(folder, about, tagger.labels)
        write_manifest(folder, about)
        return about, tags["test"]


def provide_vectors(table: Embeddings | None, folders: Sequence[Path]) -> None:
    """Put the pretrained vectors into each tagger's folder, as links where the disk has them."""
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
    if table is None or not folders:
        return
    write_lookups(table, folders[0])
    for folder, name in product(folders[1:], LOOKUP_FILES):
        (folder / name).unlink(missing_ok=True)
        try:
            os.link(folders[0] / name, folder / name)
        except OSError:
            shutil.copyfile(folders[0] / name, folder / name)


def require_trainable(settings: NerSettings) -> None:
    if settings.pooling > 2 * settings.hidden:
        raise SatweedieError(
            f"--pooling is {settings.pooling}, but the LSTM gives only {2 * settings.hidden} "
            "features, twice --hidden; lower --pooling or raise --hidden"
        )


def sizes_of(splits: Splits) -> dict[str, dict[str, int]]:
    return {
        name: {
            "sentences": len(split),
            "tokens": sum(len(sentence.words) for sentence in split),
            "entities": sum(tag[0] == "B" for sentence in split for tag in sentence.tags),
        }
        for name, split in splits._asdict().items()
    }


def data_fingerprint(splits: Splits, settings: NerSettings) -> str:
    """Return a fingerprint of all the data that the tagger is shown."""
    shown: dict[str, Any] = splits._asdict()
    if settings.context:
        parts = (documents_of(split) if split else [] for split in splits)
        shown["documents"] = [[part.start for part in own] for own in parts]
    return fingerprint(shown)
