"""A corpus as lines of space-separated pieces, for other trainers."""

from typing import Any

import numpy as np

from satweedie.corpus.encoder import Encoder
from satweedie.corpus.sentences import text_blocks
from satweedie.corpus.sources import Corpus
from satweedie.counts.counting import CountJob
from satweedie.counts.vocabulary import countable_pieces
from satweedie.errors import SatweedieError
from satweedie.files.decoding import PathLike
from satweedie.files.outputs import Output
from satweedie.runtime.progress import Progress, silent
from satweedie.runtime.threads import prefetch
from satweedie.settings.stages import CountSettings


def tokenize(
    corpus: Corpus,
    out: PathLike,
    *,
    whole_words: bool = False,
    config: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> None:
    """Write one sentence on each line, as `count` sees it. `whole_words` rejoins the pieces."""
    settings = CountSettings.load(config, **options)
    with Output(out, overwrite) as output:
        output.require_vacant()
        job = CountJob(corpus, settings, output.work)
        output.require_apart_from(source.name for source in job.sources)
        wordpiece = job.tokenizer(progress)
        spellings = [
            piece.removeprefix(wordpiece.prefix)
            if whole_words and wordpiece.continues(piece)
            else f" {piece}"
            for piece in wordpiece.pieces
        ]
        table = np.array([*spellings, "\n"], object)
        table[:-1][~countable_pieces(wordpiece, settings.script)] = ""
        encoder, done, written = Encoder(wordpiece), 0, False
        total = sum(source.size for source in job.sources) or None
        with output.publishing_file() as temporary, open(temporary, "wb") as file:
            ended = True
            for source in job.sources:
                for block in prefetch(text_blocks(source.texts(), settings.split_sentences), 4):
                    text = "".join(table[encoder.encode(block)].tolist()).replace("\n ", "\n")
                    file.write((text.lstrip(" ") if ended else text).encode())
                    ended, written = text.endswith("\n"), written or bool(text.strip())
                    progress("Reading", done + source.bytes_read, total)
                done += source.size
            if not written:
                raise SatweedieError(f"{job.sources[0].name}: the corpus is empty")
