"""Any table of vectors as two files, which hold all that its look-ups need and nothing else.

The files have no format version of their own: the folder that holds them gives one.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
from tokenizers import Tokenizer

from satweedie.errors import SatweedieError, first_line
from satweedie.files.integrity import require_known_version
from satweedie.settings.choices import TEXT_RULES, TextRules
from satweedie.tokens.wordpiece import WordPiece
from satweedie.vectors.affix_rules import Rule
from satweedie.vectors.array_files import checked_rows, open_described, save_described
from satweedie.vectors.embeddings import Embeddings
from satweedie.vectors.families import Families
from satweedie.vectors.fasttext_models import FastTextEmbeddings
from satweedie.vectors.formats.char_ngrams import CharNgrams
from satweedie.vectors.lazy_rows import LazyRows
from satweedie.vectors.lookup import ExactKeys, Lookup, Pieces, WholeWords, WrittenWords
from satweedie.vectors.spelling import Spelling
from satweedie.vectors.transformer_embeddings import TransformerEmbeddings

_DESCRIPTION, _ARRAYS = LOOKUP_FILES = "vectors.json", "vectors.safetensors"
_LEFT_ON_DISK = "vectors", "spelling_vectors"
_Arrays = dict[str, np.ndarray]


def write_lookups(table: Embeddings, folder: Path) -> None:
    """Write the files from which `read_lookups` gives every word the vector that `table` does."""
    arrays = {"vectors": table.vectors}
    described: dict[str, Any] = {"keys": table.keys}
    if isinstance(table, TransformerEmbeddings):
        described = {"lookup": "transformer", "tokenizer": table._tokenizer.to_str()}
    elif isinstance(table, FastTextEmbeddings):
        ngrams = dict(vars(table._ngrams))
        arrays["ngram_vectors"] = ngrams.pop("vectors")
        described |= {"lookup": "fasttext", "ngrams": ngrams}
    else:
        described |= _described(table._lookup)
        arrays |= {"word_places": table._word_places, "frequencies": table._frequencies}
    if spelling := table._spelling:
        arrays["spelling_hashes"] = spelling.hashes
        arrays["spelling_vectors"] = checked_rows(spelling.vectors, slice(None))
    if families := table._stored_families:
        described["rules"] = families.rules
        arrays |= {"rule_vectors": families.offsets, "rule_worths": families.worths}
    save_described(arrays, described, folder / _ARRAYS, folder / _DESCRIPTION)


def _described(lookup: Lookup) -> dict[str, Any]:
    if not isinstance(lookup, Pieces | WrittenWords):
        return {"lookup": "ids" if isinstance(lookup, ExactKeys) else "plain"}
    rules = replace(lookup.rules, has_dotless_i=False)
    described = {
        "lookup": "pieces",
        "tokenizer": lookup.wordpiece.json,
        "text_rules": next(n for n in range(1, TEXT_RULES + 1) if TextRules.of(n) == rules),
        "dotless_i": lookup.rules.has_dotless_i,
    }
    if isinstance(lookup, WrittenWords):
        described |= {"lookup": "words", "cased": lookup.cased, "trusts_parts": lookup.trusts_parts}
    return described


def read_lookups(folder: Path) -> Embeddings:
    """Open what `write_lookups` wrote. A large table stays on disk until its rows are used."""
    try:
        arrays, described = open_described(folder / _ARRAYS, folder / _DESCRIPTION, _LEFT_ON_DISK)
        return _assembled(described, arrays, folder)
    except SatweedieError:
        raise
    except (safetensors.SafetensorError, OSError, LookupError, TypeError, ValueError) as error:
        raise SatweedieError(f"{folder}: its vectors are damaged ({first_line(error)})") from error


def _assembled(described: dict[str, Any], arrays: _Arrays, folder: Path) -> Embeddings:
    vectors, (height, dim) = arrays["vectors"], arrays["vectors"].shape

    def shaped(name: str, *shape: int) -> np.ndarray:
        if arrays[name].shape != shape:
            raise ValueError(f"{name} has shape {arrays[name].shape}, not {shape}")
        return arrays[name]

    if described["lookup"] == "transformer":
        try:
            tokenizer = Tokenizer.from_str(described["tokenizer"])
        except Exception as error:  # `tokenizers` raises the base class.
            raise ValueError(first_line(error)) from error
        return TransformerEmbeddings(checked_rows(vectors, slice(None)), tokenizer, folder)
    keys = list(map(str, described["keys"]))
    if described["lookup"] == "fasttext":
        buckets = shaped("ngram_vectors", len(arrays["ngram_vectors"]), dim)
        ngrams = CharNgrams(buckets, **described["ngrams"])
        return FastTextEmbeddings(keys, checked_rows(vectors, slice(None)), ngrams)
    spelling = families = None
    if "spelling_hashes" in arrays:
        hashes = shaped("spelling_hashes", max(len(arrays["spelling_hashes"]), 1))
        spelling = Spelling(hashes, shaped("spelling_vectors", len(hashes), dim))
    if "rules" in described:
        rules = [Rule.checked(*rule) for rule in described["rules"]]
        effects = shaped("rule_vectors", len(rules), dim), shaped("rule_worths", len(rules))
        families = Families(rules, *effects)
    rows = LazyRows((height, dim), partial(checked_rows, vectors))
    table = Embeddings(keys, rows, _lookup_of(described, folder), spelling, families)
    table._word_places = np.arange(height)[arrays["word_places"]]
    table._frequencies = shaped("frequencies", height)
    return table


def _lookup_of(described: dict[str, Any], folder: Path) -> Lookup:
    if described["lookup"] in ("ids", "plain"):
        return ExactKeys() if described["lookup"] == "ids" else WholeWords()
    wordpiece = WordPiece(described["tokenizer"], folder / _DESCRIPTION)
    edition = require_known_version(described["text_rules"], TEXT_RULES, folder)
    rules = replace(TextRules.of(edition), has_dotless_i=bool(described["dotless_i"]))
    if described["lookup"] == "pieces":
        return Pieces(wordpiece, rules)
    return WrittenWords(wordpiece, bool(described["cased"]), rules, bool(described["trusts_parts"]))
