"""A corpus and a tokenizer, resolved: what a count would read, and what identifies it."""

from pathlib import Path
from typing import Any

from satweedie.corpus.learning import learn_tokenizer
from satweedie.corpus.sentences import text_blocks
from satweedie.corpus.sources import Corpus, find_sources
from satweedie.corpus.tokenizer_files import load_tokenizer
from satweedie.corpus.wordpiece import WordPiece
from satweedie.counts.store import Store, is_sqlite
from satweedie.errors import SatweedieError
from satweedie.files.jobs import fingerprint
from satweedie.runtime.progress import Progress
from satweedie.settings.stages import CountSettings


class CountInputs:
    def __init__(self, corpus: Corpus, settings: CountSettings, scratch: Path) -> None:
        self.given = _given_tokenizer(settings)
        self.sources = find_sources(corpus, settings, scratch)
        self.identity = {
            "tokenizer": self.given and fingerprint({"json": self.given.json}),
            "inputs": fingerprint({"sources": [source.identity for source in self.sources]}),
        }

    def __getstate__(self) -> dict[str, Any]:
        """Other ranks get the tokenizer later, as text."""
        return self.__dict__ | {"given": None}

    def tokenizer(self, settings: CountSettings, progress: Progress) -> WordPiece:
        if self.given:
            return self.given
        blocks = (b for source in self.sources for b in text_blocks(source.texts(), False))
        size, cased = settings.vocab_size, bool(settings.cased)
        return learn_tokenizer(blocks, size, cased, settings.min_count, progress)


def _given_tokenizer(settings: CountSettings) -> WordPiece | None:
    name, cased = settings.tokenizer, settings.cased
    if name is None:
        return None
    path = Path(name).expanduser()
    if not (path.is_file() and is_sqlite(path)):
        return load_tokenizer(name, cased)
    with Store(path) as store:
        wordpiece = store.wordpiece
    if cased is not None and cased != wordpiece.cased:
        flag, kind = ("--cased", "uncased") if cased else ("--no-cased", "cased")
        raise SatweedieError(
            f"{name}: {flag} was given, but these counts are {kind}; leave the flag out, "
            "or name another --tokenizer"
        )
    return wordpiece
