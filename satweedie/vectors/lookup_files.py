"""Any table of vectors as two files, which hold all that its look-ups need and nothing else.

The files have no format version of their own: the folder that holds them gives one.
"""

import gzip
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
from tokenizers import Tokenizer

from satweedie.errors import SatweedieError, first_line
from satweedie.files.integrity import require_known_version
from satweedie.files.json_text import parse_json_object
from satweedie.settings.choices import TEXT_RULES, TextRules
from satweedie.tokens.shapes import SHAPES
from satweedie.tokens.wordpiece import WordPieceOnUse
from satweedie.vectors.affix_rules import Rule
from satweedie.vectors.array_files import checked_rows, open_described, save_described
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.families import Families
from satweedie.vectors.fasttext_models import FastTextEmbeddings
from satweedie.vectors.formats.char_ngrams import CharNgrams
from satweedie.vectors.lazy_rows import LazyRows
from satweedie.vectors.lookup import ExactKeys, Lookup, Pieces, WholeWords, WrittenWords
from satweedie.vectors.quantising import Quantised
from satweedie.vectors.spelling import Spelling
from satweedie.vectors.transformer_embeddings import TransformerEmbeddings

_DESCRIPTION, _ARRAYS = LOOKUP_FILES = "vectors.json.gz", "vectors.safetensors"
_LEFT_ON_DISK = "vectors", "spelling_vectors"
_Arrays = dict[str, np.ndarray]
_COMMONEST_WORDS, _MANY_NGRAMS = 10_000, 50_000


def write_lookups(table: Embeddings, folder: Path, quantised: bool = False) -> None:
    """Write the files from which `read_lookups` gives every word the vector that `table` does.

    `quantised` rounds the vectors to a few bits. A table that was read so is written as it was.
    """
    if table._reopen and table._is_as_stored():
        content, arrays, _ = table._reopen.args
    else:
        arrays, described = _stored(table, quantised)
        content = gzip.compress(json.dumps(described, separators=(",", ":")).encode(), 6, mtime=0)
    save_described(arrays, content, folder / _ARRAYS, folder / _DESCRIPTION)


def _stored(table: Embeddings, quantised: bool) -> tuple[_Arrays, dict[str, Any]]:
    arrays, tables = _Arrays(), {"vectors": table.vectors}
    described: dict[str, Any] = {"keys": table.keys}
    if isinstance(table, TransformerEmbeddings):
        described = {"lookup": "transformer", "tokenizer": table._tokenizer.to_str()}
    else:
        frequencies, counts, places = table._frequencies, table._counts, table._word_places
        if counts is not None:
            starts = np.flatnonzero(np.diff(counts, prepend=-1))
            runs = np.array([counts[starts], np.diff(starts, append=len(counts))])
            arrays["count_runs"] = runs.astype(np.min_scalar_type(runs.max()))
        if counts is None or not np.array_equal(counts, frequencies):
            arrays["frequencies"] = frequencies
        if np.array_equal(places, np.arange(len(table) - len(places), len(table))):
            described["first_word"] = len(table) - len(places)
        else:
            arrays["word_places"] = places
        if isinstance(table, FastTextEmbeddings):
            ngrams = dict(vars(table._ngrams))
            tables["ngram_vectors"] = ngrams.pop("vectors")
            described |= {"lookup": "fasttext", "ngrams": ngrams}
        else:
            described |= _described(table._lookup)
    described |= {"strips_markup": table._strips_markup, "origin": dict(table._origin)}
    if spelling := table._spelling:
        arrays["spelling_hashes"] = spelling.hashes
        tables["spelling_vectors"] = spelling.rows(slice(None))
    if families := table._stored_families:
        described["rules"] = families.rules
        arrays |= {"rule_vectors": families.offsets, "rule_worths": families.worths}
    if not quantised:
        return arrays | tables, described
    for name, vectors in tables.items():
        bits = _bits_for(name, len(vectors), described.get("first_word"))
        parts = Quantised.of(vectors, bits)._asdict()
        arrays |= {f"{name}.{part}": own for part, own in parts.items()}
    return arrays, described


def _bits_for(name: str, height: int, first_word: int | None) -> np.ndarray:
    """Return how many bits each row of a table gets for a number."""
    bits = np.full(height, 4)
    if name == "spelling_vectors" and height > _MANY_NGRAMS:
        # This turns a guess by about ten degrees. Shapes come first, and every guess uses one.
        bits[len(SHAPES) :] = 2
    elif name == "vectors" and first_word is not None:
        # In the commonest words, four bits would cost half a point of analogies.
        bits[first_word : first_word + _COMMONEST_WORDS] = 8
    return bits


def _described(lookup: Lookup) -> dict[str, Any]:
    if not isinstance(lookup, Pieces | WrittenWords):
        return {"lookup": "ids" if isinstance(lookup, ExactKeys) else "plain"}
    rules = replace(lookup.rules, has_dotless_i=False)
    described = {
        "lookup": "pieces",
        "tokenizer": lookup.wordpiece.with_phrases([]).json,
        "text_rules": next(n for n in range(1, TEXT_RULES + 1) if TextRules.of(n) == rules),
        "dotless_i": lookup.rules.has_dotless_i,
    }
    if isinstance(lookup, WrittenWords):
        described |= {"lookup": "words", "cased": lookup.cased, "trusts_parts": lookup.trusts_parts}
    return described


def read_lookups(folder: Path) -> Embeddings:
    """Open what `write_lookups` wrote. A large table stays on disk until its rows are used."""
    try:
        arrays, content = open_described(folder / _ARRAYS, folder / _DESCRIPTION, _LEFT_ON_DISK)
        return _assembled(content, arrays, folder)
    except SatweedieError:
        raise
    except (safetensors.SafetensorError, OSError, LookupError, TypeError, ValueError) as error:
        raise SatweedieError(f"{folder}: its vectors are damaged ({first_line(error)})") from error


def _assembled(content: bytes, arrays: _Arrays, folder: Path) -> Embeddings:
    described = parse_json_object(gzip.decompress(content).decode(), folder / _DESCRIPTION)

    def stored(name: str) -> np.ndarray | Quantised:
        if name in arrays:
            return arrays[name]
        return Quantised(*(arrays[f"{name}.{part}"] for part in Quantised._fields)).checked()

    def shaped(name: str, *shape: int) -> Any:
        if (found := stored(name)).shape != shape:
            raise ValueError(f"{name} has shape {found.shape}, not {shape}")
        return found

    rows = _lazily(stored("vectors"))
    height, dim = rows.shape
    if described["lookup"] == "transformer":
        try:
            tokenizer = Tokenizer.from_str(described["tokenizer"])
        except Exception as error:  # `tokenizers` raises the base class.
            raise ValueError(first_line(error)) from error
        table: Embeddings = TransformerEmbeddings(rows.whole(), tokenizer, folder)
    elif described["lookup"] == "fasttext":
        buckets = _lazily(shaped("ngram_vectors", stored("ngram_vectors").shape[0], dim)).whole()
        ngrams = CharNgrams(buckets, **described["ngrams"])
        table = FastTextEmbeddings(described["keys"], rows.whole(), ngrams)
    else:
        spelling = families = None
        if "spelling_hashes" in arrays:
            hashes = shaped("spelling_hashes", max(len(arrays["spelling_hashes"]), 1))
            spelling = Spelling(hashes, shaped("spelling_vectors", len(hashes), dim))
        if "rules" in described:
            rules = [Rule.checked(*rule) for rule in described["rules"]]
            effects = shaped("rule_vectors", len(rules), dim), shaped("rule_worths", len(rules))
            families = Families(rules, *effects)
        lookup = _lookup_of(described, folder)
        table = Embeddings(described["keys"], rows, lookup, spelling, families)
    if described["lookup"] != "transformer":
        places = arrays.get("word_places", slice(described.get("first_word"), None))
        table._word_places, table._counts = np.arange(height)[places], None
        if "count_runs" in arrays:
            counts, repeats = arrays["count_runs"].astype(np.int64)
            if repeats.sum() != height:
                raise ValueError("its counts do not fit its keys")
            table._frequencies = table._counts = counts.repeat(repeats)
        if "frequencies" in arrays or table._counts is None:
            table._frequencies = shaped("frequencies", height)
    table._strips_markup, table._origin = (
        bool(described["strips_markup"]),
        dict(described["origin"]),
    )
    if "vectors" not in arrays:
        table._reopen = partial(_assembled, content, arrays, Path(folder.name))
    return table


def _lazily(table: np.ndarray | Quantised) -> LazyRows:
    height, dim = table.shape
    rows = table.rows if isinstance(table, Quantised) else partial(checked_rows, table)
    return LazyRows((height, dim), rows)


def _lookup_of(described: dict[str, Any], folder: Path) -> Lookup:
    if described["lookup"] in ("ids", "plain"):
        return ExactKeys() if described["lookup"] == "ids" else WholeWords()
    wordpiece = WordPieceOnUse(described["tokenizer"], folder / _DESCRIPTION)
    edition = require_known_version(described["text_rules"], TEXT_RULES, folder)
    rules = replace(TextRules.of(edition), has_dotless_i=bool(described["dotless_i"]))
    if described["lookup"] == "pieces":
        return Pieces(wordpiece, rules)
    return WrittenWords(wordpiece, bool(described["cased"]), rules, bool(described["trusts_parts"]))
