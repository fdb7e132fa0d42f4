"""The jobs of `satweedie train-encoder` and `satweedie embed`."""

import logging
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from satweedie.corpus.documents import read_documents
from satweedie.corpus.sources import find_sources
from satweedie.corpus.tidying import tidied
from satweedie.errors import SatweedieError
from satweedie.files.integrity import file_identity
from satweedie.jobs.outputs import Output
from satweedie.jobs.records import Job, fingerprint
from satweedie.jobs.requests import FixedRequest
from satweedie.jobs.runner import Claim, ResultKind, Runner
from satweedie.runtime.progress import Progress
from satweedie.runtime.ranks import Cluster
from satweedie.settings.stages import CountSettings
from satweedie.tasks.encoding.folder import open_static_embedding, read_encoder, read_manifest
from satweedie.tasks.text_groups import in_groups
from satweedie.vectors.loading import load_vectors

log = logging.getLogger(__name__)


def train_encoder(
    corpus: list[str],
    out: Path,
    options: dict[str, Any],
    label_field: str | None,
    settings: CountSettings,
    overwrite: bool,
    progress: Progress,
) -> dict[str, Any]:
    """Fit a `TextEncoder(**options)` to a corpus, write it to `out`, and return its manifest.

    With `label_field`, which is "auto" to guess it, the corpus is labelled texts.
    """
    from satweedie.pipeline.text_encoder import TextEncoder
    from satweedie.tasks.labelled.texts import Fields, read_labelled_texts

    with Runner(out, overwrite, Cluster(join=False), folder=True) as runner:
        output, labels, vectors = runner.output, None, options["vectors"] or ""
        output.require_apart_from([*corpus, *filter(None, [vectors])])
        texts: Iterable[str]
        if label_field:
            text_field = settings.text_field if "text_field" in settings.explicit else None
            fields = Fields(
                text_field, None if label_field == "auto" else label_field, settings.encoding
            )
            parts = [read_labelled_texts(Path(name).expanduser(), fields) for name in corpus]
            texts, labels = (
                [one for own in side for one in own] for side in zip(*parts, strict=True)
            )
            identity = fingerprint({"texts": texts, "labels": labels})
        else:
            sources = find_sources(corpus, settings, output.work, progress)
            texts = read_documents(tidied(sources, settings), "Reading", progress)
            identity = fingerprint({"sources": [source.identity for source in sources]})
        reading = {name: getattr(settings, name) for name in settings.explicit}
        recipe = {"dim": options["dim"], "seed": options["random_state"], "reading": reading}
        job = Job("train-encoder", {"corpus": identity, "vectors": _identity_of(vectors)}, recipe)
        kind = ResultKind.of_folder("this encoder", read_manifest, mend=read_encoder)
        if runner.claim(kind, lambda _: Claim(FixedRequest(job), None)):
            work = partial(
                TextEncoder(**options, progress=progress)._fit, texts, labels, output.work
            )
            runner.complete(work, lambda encoder: encoder._publish(output, {"job": job.record()}))
    return read_manifest(out)


def _identity_of(vectors: str) -> str:
    """Return what changes when a vector file or a folder's arrays do, and names no path."""
    if not (vectors and (path := Path(vectors).expanduser()).exists()):
        return vectors
    files = sorted(path.glob("*.safetensors")) if path.is_dir() else [path]
    return fingerprint({"files": list(map(file_identity, files))})


def embed_corpus(
    encoder: str,
    corpus: list[str],
    out: Path,
    settings: CountSettings,
    overwrite: bool,
    progress: Progress,
) -> tuple[int, int]:
    """Write a row for each document to a .npy file, a few at a time, and return its shape."""
    static = open_static_embedding(encoder)
    encode = static.encode if static else load_vectors(encoder).embed_sentences
    # A guess at wrapped lines would leave the rows out of step with them.
    settings = settings.with_defaults({"join_lines": False})
    with Output(out, overwrite) as output:
        output.require_vacant()
        sources = find_sources(corpus, settings, output.work, progress)
        output.require_apart_from(source.name for source in sources)
        texts = read_documents(tidied(sources, settings), "Encoding", progress, whole=True)
        with output.publishing_file() as temporary, open(temporary, "wb") as file:
            count, blanks, dim = 0, 0, encode([""]).shape[1]
            _write_header(file, count, dim)
            for rows in map(encode, filter(None, in_groups(texts))):
                file.write(rows.astype("<f4", copy=False).tobytes())
                count, blanks = count + len(rows), blanks + int((~rows.any(axis=1)).sum())
            if not count:
                raise SatweedieError(f"{corpus[0]}: holds no text")
            _write_header(file, count, dim)
    if blanks:
        log.info("%s texts have no known word, and their rows are zeros", f"{blanks:,}")
    return count, dim


def _write_header(file: BinaryIO, rows: int, dim: int) -> None:
    """Write a .npy file's header. NumPy pads it so that the number of rows can grow."""
    file.seek(0)
    header = {"descr": "<f4", "fortran_order": False, "shape": (rows, dim)}
    np.lib.format.write_array_header_1_0(file, header)
