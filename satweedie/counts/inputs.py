"""Finding the text and the tokenizer that a count will use."""

import logging
from collections.abc import Iterable
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

from satweedie.corpus.file_sources import FileSource
from satweedie.corpus.first_look import has_dotless_i, opening_of, warn_unless_prose
from satweedie.corpus.hub import DatasetSource
from satweedie.corpus.objects import Given
from satweedie.corpus.partitions import Source
from satweedie.corpus.sources import Corpus, find_sources, likely_text_bytes
from satweedie.corpus.tidying import tidied
from satweedie.corpus.vocabulary_sample import KeptSource, sample_blocks
from satweedie.counts.phrase_finding import PhraseFinder, as_counted, read_phrases
from satweedie.counts.plan import counts_file, for_tokenizer, plan_count
from satweedie.counts.store.reader import Store
from satweedie.errors import SatweedieError
from satweedie.files.decoding import InputFile
from satweedie.jobs.records import fingerprint
from satweedie.runtime.progress import Progress, silent
from satweedie.runtime.threads import prefetch, thread_count
from satweedie.settings.choices import TextRules
from satweedie.settings.plans import CountPlan
from satweedie.settings.stages import CountSettings
from satweedie.tokens.learning import SAMPLE_PLACES, learn_tokenizer
from satweedie.tokens.tokenizer_files import load_tokenizer
from satweedie.tokens.wordpiece import WordPiece
from satweedie.tokens.words import lowered

log = logging.getLogger(__name__)

_AUTO = "auto"
_BYTES_PER_CHARACTER = 3
_BYTES_PER_READER = 64 * 2**20
_BLOCKS_READ_MEANWHILE = 100


class CountInputs:
    """A corpus's sources, and the tokenizer that was `given`, or None if one is to be learned.

    `idle` names the settings that were asked for but have no effect.
    """

    def __init__(
        self,
        corpus: Corpus | Given,
        settings: CountSettings,
        scratch: Path,
        progress: Progress = silent,
    ) -> None:
        self.given = _given_tokenizer(settings)
        self._listed, self._asks_for_phrases = _given_phrases(settings), bool(settings.phrases)
        self.sources = find_sources(corpus, settings, scratch, progress)
        self.idle = ["vocab_size"] if self.given and "vocab_size" in settings.explicit else []
        if self.idle:
            log.warning("--vocab-size applies only to a learned vocabulary, and was not used")

    @property
    def text_bytes(self) -> float:
        return likely_text_bytes(self.sources)

    @property
    def identity(self) -> dict[str, str | None]:
        """Fingerprints of the given tokenizer and of the text, by which a job is recognised."""
        tokenizer = fingerprint({"json": self.given.json}) if self.given else None
        texts = fingerprint({"sources": [source.identity for source in self.sources]})
        if not self._asks_for_phrases:
            return {"tokenizer": tokenizer, "inputs": texts}
        # The job of a count without phrases has no such key, so its tokenizer must differ too.
        phrases = fingerprint({"tokenizer": tokenizer, "phrases": self._listed})
        return {"tokenizer": phrases, "phrases": phrases, "inputs": texts}

    def tokenizer(
        self, settings: CountSettings, progress: Progress
    ) -> tuple[WordPiece, list[Source]]:
        """Return the given tokenizer or learn one, along with the sources to count.

        It warns if the text is no prose. The sources may keep in memory the sample that was read,
        to save reading it again.
        """
        # A look at a stream would download shards that a count may not reach for days.
        is_stream = any(isinstance(s, DatasetSource) and not s.is_local for s in self.sources)
        finds_phrases = settings.phrases == _AUTO and not (self.given and self.given.phrases)
        if self.given and is_stream and not finds_phrases:
            given = self.given.with_dotless_i(self._is_dotless("", settings))
            return self._with_given_phrases(given, settings), self.sources
        # For a large corpus, the sample would wait long in memory and save little.
        keeps = 0 < _BYTES_PER_CHARACTER * self.text_bytes <= settings.bytes_for_data
        sources = [
            KeptSource(s) if keeps and isinstance(s, FileSource) else s for s in self.sources
        ]
        affordable = 2 + settings.bytes_for_data // _BYTES_PER_READER
        threads = min(thread_count(settings.threads), affordable)
        sample = sample_blocks(tidied(sources, settings, quietly=True), settings.rules, threads)
        first_blocks = list(islice(sample, SAMPLE_PLACES))
        opening = opening_of(first_blocks)
        if not settings.takes_tokens_as_given:
            warn_unless_prose(opening, self._name)
        is_dotless = self._is_dotless(opening, settings)
        wordpiece, finder = self.given, None
        if finds_phrases:
            finder = PhraseFinder(_plan_for(settings, wordpiece, is_dotless), progress)
        rest: Iterable[str] = chain(first_blocks, sample)
        if is_dotless:
            rest = (lowered(block, TextRules(has_dotless_i=True)) for block in rest)
        # Kept text is read on while the pieces are learned, which takes only one core.
        ahead = _BLOCKS_READ_MEANWHILE if keeps and threads > 1 else 2
        with closing(prefetch(rest, ahead)) as blocks:
            if not wordpiece:
                size, least = settings.vocab_size, settings.min_count
                noted = finder.noting(blocks) if finder else blocks
                wordpiece = learn_tokenizer(noted, size, bool(settings.cased), least, progress)
            wordpiece = self._with_given_phrases(wordpiece.with_dotless_i(is_dotless), settings)
            if finder:
                wordpiece = wordpiece.with_phrases(found := finder.find(blocks))
                examples = (
                    f", such as: {', '.join(found[:5])}" if found else "; that takes more text"
                )
                log.info("Found %s phrases%s", f"{len(found):,}", examples)
        for source in sources:
            if isinstance(source, KeptSource):
                source.stop_keeping()
        return wordpiece, sources

    def _with_given_phrases(self, wordpiece: WordPiece, settings: CountSettings) -> WordPiece:
        """Return the tokenizer with the file's phrases or its own, as this count spells words."""
        if not (phrases := self._listed or wordpiece.phrases):
            return wordpiece
        plan = _plan_for(settings, wordpiece, wordpiece.has_dotless_i)
        source = settings.phrases if self._listed else settings.tokenizer
        return wordpiece.with_phrases(as_counted(phrases, plan, source))

    @property
    def _name(self) -> str:
        others = len(self.sources) - 1
        return self.sources[0].name + f" and {others:,} more" * bool(others)

    def _is_dotless(self, opening: str, settings: CountSettings) -> bool:
        """Tell whether I is lowered to a dotless i: as asked, as before, or as the text shows."""
        if self.given.cased if self.given else settings.cased:
            return False
        if settings.dotless_i is not None:
            return settings.dotless_i
        if self.given and (self.given.has_dotless_i or counts_file(settings.tokenizer)):
            return self.given.has_dotless_i
        if is_dotless := settings.rules.knows_turkic_casing and has_dotless_i(opening):
            log.info(
                "%s: has a dotless i, as Turkish does, so that is the lower case of I; pass "
                "--no-dotless-i to lower I as in English",
                self._name,
            )
        return is_dotless


def _plan_for(settings: CountSettings, wordpiece: WordPiece | None, is_dotless: bool) -> CountPlan:
    """Return a plan that tells how words are spelled. It logs nothing about resources."""
    settings = for_tokenizer(settings, wordpiece) if wordpiece else settings
    return plan_count(settings.model_copy(update={"threads": 1, "part_size": None}), is_dotless)


def _given_phrases(settings: CountSettings) -> list[str]:
    if settings.phrases in (None, _AUTO):
        return []
    path = Path(str(settings.phrases)).expanduser()
    if not path.exists():
        raise SatweedieError(f"{path}: no such file; --phrases takes {_AUTO}, or a file of phrases")
    if not (phrases := read_phrases(InputFile(path, settings.encoding))):
        raise SatweedieError(f"{path}: is empty; write a phrase on each line")
    return phrases


def _given_tokenizer(settings: CountSettings) -> WordPiece | None:
    name, cased = settings.tokenizer, settings.cased
    if name is None:
        return None
    if path := counts_file(name):
        with Store(path) as store:
            wordpiece = store.wordpiece
        wordpiece = wordpiece.lowercased(name) if cased is False and wordpiece.cased else wordpiece
    else:
        wordpiece = load_tokenizer(name, cased)
    if cased and not wordpiece.cased and settings.rows == "pieces":
        raise SatweedieError(
            f"{name}: --cased was given, but its pieces are uncased; pass --rows words to keep "
            "the capitals of words"
        )
    return wordpiece
