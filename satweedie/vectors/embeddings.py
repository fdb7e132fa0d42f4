"""Looking words up in a table of vectors, ours or anyone's."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, SupportsIndex, get_args

import numpy as np

from satweedie.errors import NeedsFullModelError, SatweedieError, UnknownWordError, quoted
from satweedie.files.decoding import PathLike
from satweedie.files.missing import is_missing
from satweedie.legacy.records.text_rules import FIRST_EDITION
from satweedie.settings.choices import NEWEST_RULES, TextRules
from satweedie.tokens.plain_spelling import plainly_spelled
from satweedie.tokens.shapes import keeps_capitals
from satweedie.tokens.words import lowered, word_key
from satweedie.vectors.affix_rules import CASINGS
from satweedie.vectors.arithmetic import in_batches, unit
from satweedie.vectors.families import TEACHING_WORDS, Candidates, Families, learn_families
from satweedie.vectors.lazy_rows import LazyRows
from satweedie.vectors.lookup import (
    Composition,
    ExactKeys,
    KeyIndex,
    Lookup,
    WholeWords,
    can_begin_words,
    compose_pieces,
)
from satweedie.vectors.queries import Query, Term, as_word, listed, terms_of
from satweedie.vectors.sentences import (
    COMMON_WORDS,
    Sentences,
    WordTerms,
    listed_sentences,
    weights_of,
    word_counts,
    zipf_frequencies,
)
from satweedie.vectors.spelling import Spelling
from satweedie.vectors.unseen_words import MISSPELLED_WORDS, Guesser

if TYPE_CHECKING:
    from gensim.models import KeyedVectors

    from satweedie.vectors.export import Format

_WORKED_OUT = {"_families", "_guesser", "_word_terms", "_is_word", "_row_places", "_column_places"}
_OF_A_FULL_MODEL = {
    *("with_side", "save", "fold_in", "recommend", "settings", "history", "stopped"),
    *(f"{side}_{part}" for side in ("row", "column") for part in ("vectors", "biases", "ids")),
}


class Embeddings:
    """A table of vectors to look words up in. `vectors[i]` belongs to `keys[i]`.

    A word that the table lacks may get a guess, from its spelling or its pieces.
    """

    _counts: np.ndarray | None = None
    """How often the training text had each key as a word, if that was recorded."""
    _strips_markup = False
    """Whether training stripped markup from its text, as sentences then lose theirs."""
    _origin: Mapping[str, str] = MappingProxyType({})
    """What a model card says it was made from."""
    _reopen: "partial[Embeddings] | None" = None
    """For a compact model, a call that makes it anew. Its arguments hold what the files do."""
    # Python would otherwise iterate by looking up 0, 1, 2 and so on, as words.
    __iter__ = None

    def __init__(
        self,
        keys: Sequence[str],
        vectors: np.ndarray | LazyRows,
        _lookup: Lookup | None = None,
        _spelling: Spelling | None = None,
        _families: Families | None = None,
    ) -> None:
        self.keys = [keys] if isinstance(keys, str) else list(keys)
        self._table = vectors if isinstance(vectors, LazyRows) else np.asarray(vectors, np.float32)
        if len(self._table.shape) != 2 or self._table.shape[0] != len(self.keys):
            raise SatweedieError(
                f"{len(self.keys):,} keys need as many rows of vectors, "
                f"but the vectors have shape {self._table.shape}"
            )
        self._lookup, self._spelling = _lookup or WholeWords(), _spelling
        self._stored_families = _families
        self._index = KeyIndex(self.keys)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickle a compact model as its files hold it, unless it has been changed."""
        return (self._reopen, ()) if self._is_as_stored() else super().__reduce_ex__(protocol)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out of a pickle what look-ups have worked out, and can work out again."""
        state = {name: own for name, own in vars(self).items() if name not in _WORKED_OUT}
        lazy = state.pop("_lazy_table", None)
        if lazy is not None and np.array_equal(copy.copy(lazy).whole(), self.vectors):
            state["_table"] = lazy
        return state

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name in _OF_A_FULL_MODEL and self._reopen:
                raise NeedsFullModelError(f"{name} needs the full model, and this is a compact one")
            return object.__getattribute__(self, name)

    def __len__(self) -> int:
        """Return the number of keys."""
        return len(self.keys)

    def __contains__(self, word: object) -> bool:
        """Tell whether the word has a vector of its own, and not a guess."""
        return self._own_place(word) is not None

    def __getitem__(self, word: Query) -> np.ndarray:
        """Return a word's vector, which may be a guess, or a row for each word of a list."""
        vectors = self._vectors_of(self._terms_of(word), "mean")
        return vectors[0] if np.isscalar(word) else vectors

    @property
    def dim(self) -> int:
        """The number of dimensions."""
        return int(self._table.shape[1])

    @property
    def vectors(self) -> np.ndarray:
        """The whole table. A model reads it from disk when this is first used."""
        if isinstance(self._table, LazyRows):
            self._lazy_table, self._table = self._table, self._table.whole()
        return self._table

    @vectors.setter
    def vectors(self, vectors: np.ndarray) -> None:
        self._table = vectors
        vars(self).pop("_word_terms", None)

    def embed(self, words: Iterable[str], compose: Composition = "mean") -> np.ndarray:
        """Return a row for each word: zeros for None, NaN or a word of which nothing is known."""
        if compose not in get_args(Composition):
            raise SatweedieError(
                f"compose is {quoted(compose)}; use one of {get_args(Composition)}"
            )
        return self._compose(self._find(words, with_spelling=compose == "mean"), compose)

    def embed_sentences(self, sentences: Sentences, *, weighted: bool = True) -> np.ndarray:
        """Return a row for each string or list of tokens, made for comparing sentences by cosine.

        Without `weighted`, and for a matrix's ids, it is the plain mean of their vectors. Words of
        which nothing is known are left out. A sentence without any other, None and NaN get zeros.
        """
        weighted = weighted and not isinstance(self._lookup, ExactKeys)
        rules, by_parts = self._rules, weighted and self._spelling is not None
        words, counts = word_counts(self._tidied(listed_sentences(sentences)), rules, by_parts)
        found = self._find(words)
        terms = self._compose(found, "mean")
        weights = np.array([bool(parts) for parts in found], float)
        if weighted:
            frequencies = self._frequencies
            # A word is no more frequent than the rarest of its parts.
            own = [
                min((frequencies[p] if isinstance(p, int) else 0 for p in parts), default=0)
                for parts in found
            ]
            weights *= weights_of(np.maximum(own, 1) / max(frequencies.sum(), 1))
            spellings = [lowered(word, rules) for word in words] if rules.has_dotless_i else words
            terms = self._word_terms.of(spellings, terms)
            counts = counts._replace(data=np.sqrt(counts.data))
        totals = counts @ (weights[:, None] * terms)
        return (totals / np.maximum(counts @ weights, 1e-30)[:, None]).astype(np.float32)

    def covers(self, words: Iterable[str]) -> np.ndarray:
        """Tell for each word whether `embed` can give it a vector, if only a guess."""
        return np.array([bool(parts) for parts in self._find(words)], bool)

    def frequency(self, word: str) -> int | None:
        """Return how often the training text had the word, or None if that was not recorded."""
        if self._counts is None:
            return None
        place = self._own_place(word)
        return 0 if place is None else int(self._counts[place])

    def similarity(self, a: Term, b: Term) -> float:
        """Return the cosine between two words or vectors."""
        first, second = unit(self._vectors_of(self._terms_of([a, b]), "mean"))
        return float(np.clip(first @ second, -1, 1))

    def similar(
        self,
        word: Query,
        count: int = 10,
        compose: Composition = "mean",
        *,
        negative: Query = (),
        forms: bool = True,
    ) -> list[tuple[str, float]]:
        """Return the words nearest to a word, a vector, or a list of either, with their cosines.

        The directions of a list are added, and those of `negative` subtracted. The words that were
        asked about are left out; without `forms`, so are their plurals, tenses and the like.
        """
        added, subtracted = self._terms_of(word), self._terms_of(negative)
        query = self._sum_of(added, subtracted, compose)
        asked = [term for term in added + subtracted if isinstance(term, str)]
        found = [parts[0] for parts in self._find(asked) if len(parts) == 1]
        left_out = {place for place in found if isinstance(place, int)}
        if not forms:
            left_out |= self._forms_of(asked + [self.keys[place] for place in left_out])
        # In batches, since `norm` squares a copy of all that it is given.
        lengths = np.concatenate(
            [np.linalg.norm(own, axis=1) for own in in_batches(self.vectors, 1024)] or [[]]
        )
        lengths = lengths * np.linalg.norm(query)
        cosines = self.vectors @ query / np.maximum(lengths, 1e-30)
        others = self._word_places[~np.isin(self._word_places, list(left_out))]
        nearest = others[np.argsort(-cosines[others], kind="stable")[: max(count, 0)]]
        return [(self.keys[number], float(cosines[number])) for number in nearest]

    def keyed_vectors(self, *, pieces: bool = True) -> "KeyedVectors":
        """Return the table for gensim, with the words' counts if they were recorded.

        Without `pieces` it holds words alone, most frequent first.
        """
        from gensim.models import KeyedVectors

        keys, vectors, _ = self._entries(pieces)
        keyed = KeyedVectors(vectors.shape[1])
        keyed.add_vectors(keys, vectors)
        if self._counts is not None:
            keyed.expandos["count"] = np.array(self._counts_of_entries(pieces))
        return keyed

    def export(
        self,
        out: PathLike,
        format: "Format | None" = None,
        *,
        words: Iterable[str] | None = None,
        compose: Composition = "mean",
        pieces: bool = True,
        dim: int | None = None,
        overwrite: bool = False,
    ) -> int:
        """Write the vectors, or vectors for `words`, and return how many were written.

        Without `format`, `.bin` is word2vec binary, `.kv` is gensim's own, and the rest word2vec
        text. Without `pieces`, and always for fastText, only words are written. With `dim`, the
        vectors are cut to so many dimensions, which keep as much of their cosines as they can.
        The format "compact" writes a small folder that `load` opens.
        """
        from satweedie.vectors.export import export_vectors

        return export_vectors(
            self,
            out,
            format,
            words=words,
            compose=compose,
            pieces=pieces,
            dim=dim,
            overwrite=overwrite,
        )

    def _is_as_stored(self) -> bool:
        """Tell whether this is a compact model whose keys and vectors are still its files'."""
        if self._reopen is None:
            return False
        stored = self._reopen()
        return stored.keys == self.keys and np.array_equal(stored.vectors, self.vectors)

    def _with_counts(self, counts: np.ndarray | None) -> "Embeddings":
        self._counts = counts
        return self

    @property
    def _rules(self) -> TextRules:
        return getattr(self._lookup, "rules", TextRules.of(FIRST_EDITION))

    def _tidied(self, sentences: list[Any]) -> list[Any]:
        """Return the sentences without any markup that training stripped from its text."""
        if not self._strips_markup:
            return sentences
        from satweedie.corpus.markup import (
            looks_like_wikitext,
            without_html,
            without_wikitext_marks,
        )

        def tidied(text: str) -> str:
            is_wikitext = "@" in text and looks_like_wikitext(text)
            return without_html(without_wikitext_marks(text) if is_wikitext else text, False)

        return [tidied(text) if isinstance(text, str) else text for text in sentences]

    def _terms_of(self, query: Query) -> list[Term]:
        terms = terms_of(query, self.dim, self._index)
        return [self._as_joined_key(term) if isinstance(term, str) else term for term in terms]

    def _as_joined_key(self, text: str) -> str:
        """Return the key such as new_york that stands for a text with spaces, or else the text."""
        if " " not in text or text in self._index:
            return text
        joined = "_".join(text.split())
        forms = joined, lowered(joined, self._rules), joined.title()
        return next((form for form in forms if form in self._index), text)

    def _own_place(self, word: object) -> int | None:
        """Return the row that is the word's own, or None if its vector would be a guess."""
        if is_missing(word):
            return None
        text = self._as_joined_key(str(word))
        place = self._index.place(text)
        if place is None:
            [found] = self._lookup.find([text], self._index)
            if len(found) != 1 or len(found[0].keys) != 1 or found[0].unseen:
                return None
            [key], cased = found[0].keys, self._keeps_capitals
            rules = getattr(self._lookup, "rules", NEWEST_RULES)
            spellings = {word_key(plainly_spelled(own), cased, rules) for own in (text, key)}
            place = self._index.place(key) if len(spellings) == 1 else None
        # A piece that can begin a word would pass for that word, although it was never seen.
        is_own = place is not None and (self._is_word[place] or text.startswith("##"))
        return place if is_own else None

    def _vectors_of(self, terms: list[Term], compose: Composition) -> np.ndarray:
        """Return a row for each word or vector, and refuse a word of which nothing is known."""
        words = [term for term in terms if isinstance(term, str)]
        for word, is_covered in zip(words, self.covers(words), strict=True):
            if not is_covered:
                raise UnknownWordError(
                    f"{quoted(word)} is unknown, and no vector can be guessed for it"
                )
        embedded = iter(self.embed(words, compose))
        rows = [next(embedded) if isinstance(term, str) else term for term in terms]
        return np.array(rows, np.float32).reshape(len(terms), self.dim)

    def _sum_of(
        self, added: list[Term], subtracted: list[Term], compose: Composition
    ) -> np.ndarray:
        """Return the vector that a query stands for."""
        plus, minus = self._vectors_of(added, compose), self._vectors_of(subtracted, compose)
        if len(plus) == 1 and not len(minus):
            return plus[0]
        total = unit(plus).sum(0) - unit(minus).sum(0)
        if np.linalg.norm(total) < 1e-5:
            raise SatweedieError("the query has no direction: it is empty, or its terms cancel")
        return total

    def _forms_of(self, words: list[str]) -> set[int]:
        """Return the rows of the words' other casings, and of their families."""
        spellings = sorted({casing(word) for word in words for casing in (str, *CASINGS.values())})
        recased = {place for place in map(self._index.place, spellings) if place is not None}
        return recased | self._families.forms_of(spellings, self.keys, self._index.place)

    def _counts_of_entries(self, pieces: bool) -> np.ndarray | None:
        return self._counts if pieces or self._counts is None else self._counts[self._word_places]

    def _entries(self, pieces: bool) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Return the keys, vectors and frequencies: of the whole table, or of its words alone."""
        if pieces:
            return self.keys, self.vectors, self._frequencies
        places = self._word_places
        return [self.keys[n] for n in places], self.vectors[places], self._frequencies[places]

    @cached_property
    def _word_places(self) -> np.ndarray:
        """The rows of the keys that are words rather than pieces of them."""
        return np.flatnonzero(can_begin_words(getattr(self._lookup, "wordpiece", None), self.keys))

    @cached_property
    def _is_word(self) -> np.ndarray:
        return np.bincount(self._word_places, minlength=len(self.keys)) > 0

    @cached_property
    def _keeps_capitals(self) -> bool:
        return bool(keeps_capitals(self.keys))

    @cached_property
    def _families(self) -> Families:
        """The word families: the model's own, or else learned from the most frequent words."""
        if self._stored_families:
            return self._stored_families
        places = self._word_places[:TEACHING_WORDS]
        candidates = Candidates.of([self.keys[place] for place in places])
        # Many tables share one strong direction, which would hide how alike relatives are.
        directions = unit(self._table[places])
        centred = unit(directions - directions.mean(0))
        return learn_families(candidates, centred, self._frequencies[places])[0]

    @cached_property
    def _frequencies(self) -> np.ndarray:
        return zipf_frequencies(len(self.keys))

    @cached_property
    def _word_terms(self) -> WordTerms:
        common = self._word_places[:COMMON_WORDS]
        keys, uses = [self.keys[place] for place in common], self._frequencies[common]
        return WordTerms(keys, self._table[common], uses, with_letters=self._spelling is not None)

    def _compose(self, found: list[list[int | np.ndarray]], method: Composition) -> np.ndarray:
        embedded = np.zeros((len(found), self._table.shape[1]), np.float32)
        places = [part for parts in found for part in parts if isinstance(part, int)]
        rows = iter(self._table[np.array(places, np.int64)])
        for number, parts in enumerate(found):
            vectors = [next(rows) if isinstance(part, int) else part for part in parts]
            if len(vectors) == 1 and method == "mean":
                embedded[number] = vectors[0]
            elif vectors:
                embedded[number] = compose_pieces(np.array(vectors), method)
        return embedded

    def _find(
        self, texts: Iterable[str], with_spelling: bool = True
    ) -> list[list[int | np.ndarray]]:
        """Return what makes up each text: row numbers, and vectors guessed for unseen words."""
        given = [t if type(t) is str else as_word(t, self._index) for t in listed(texts)]
        words = [text for text in given if text is not None]
        if self._rules.finds_joined_keys:
            words = list(map(self._as_joined_key, words))
        present = iter(self._lookup.find(words, self._index))
        found = [[] if text is None else next(present) for text in given]
        unseen = {word.unseen for own in found for word in own if word.unseen}
        spelled = self._spell(sorted(unseen)) if with_spelling else {}
        made_of: list[list[int | np.ndarray]] = [[] for _ in given]
        for parts, own in zip(made_of, found, strict=True):
            for word in own:
                rows = [row for row in map(self._index.place, word.keys) if row is not None]
                if word.unseen not in spelled:
                    parts += rows
                elif rows and not word.is_spelled_alone:
                    parts.append((spelled[word.unseen] + self._table[rows].mean(0)) / 2)
                else:
                    parts.append(spelled[word.unseen])
        return made_of

    def _spell(self, words: list[str]) -> dict[str | None, np.ndarray]:
        """Guess vectors for unseen words, leaving out those of which nothing is known."""
        if not (self._spelling and words):
            return {}
        predicted, is_known = self._spelling.predict(words)
        if self._guesser:
            pulls = self._guesser.pulls(words, self._table)
            predicted, is_known = unit(predicted + pulls), is_known | pulls.any(axis=1)
        predicted *= self._usual_length
        return {words[number]: predicted[number] for number in np.flatnonzero(is_known)}

    @cached_property
    def _guesser(self) -> Guesser | None:
        """The guesser of unseen words. None for a model without families, which goes by letters."""
        if self._stored_families is None:
            return None
        places = self._word_places[:MISSPELLED_WORDS]
        common = {self.keys[place]: float(self._frequencies[place]) for place in places}
        return Guesser(self._stored_families, self._index.place, common)

    @cached_property
    def _usual_length(self) -> float:
        """The median length of the rarest keys' vectors, which an unseen word is most like."""
        rarest = self._table[np.arange(len(self.keys))[-1000:]]
        return float(np.median(np.linalg.norm(rarest, axis=1)))
