"""Reading and writing tagger folders. Loading runs no code: it reads JSON and safetensors."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import regex
import safetensors
import torch
from pydantic import TypeAdapter

from satweedie.errors import SatweedieError, first_line
from satweedie.files.atomic import write_text
from satweedie.files.decoding import PathLike
from satweedie.files.json_text import parse_json_object
from satweedie.jobs.outputs import read_folder_manifest
from satweedie.tasks.tagging.cutting import Cutting
from satweedie.tasks.tagging.network import Network
from satweedie.tasks.tagging.settings import OF_THE_MACHINE, NerSettings
from satweedie.tasks.tagging.tagger import Tagger
from satweedie.tasks.tagging.vocabulary import Vocabulary
from satweedie.vectors.array_files import open_described, save_described
from satweedie.vectors.hub_folders import folder_of
from satweedie.vectors.lookup_files import LOOKUP_FILES, read_lookups
from satweedie.vectors.model_cards import as_code, write_card
from satweedie.version import __version__

FORMAT_VERSION = 1
MANIFEST = "tagger.json"
_NETWORK, _WORDS = "network.safetensors", "words.json"
_CENTRE, _TABLE = "centre", "words.vectors.weight"
_TAG = regex.compile("O|[BIES]-.+")


def write_network(folder: Path, network: Network, vocabulary: Vocabulary, cutting: Cutting) -> None:
    """Write all of a tagger but its manifest and its pretrained vectors."""
    arrays = {name: tensor.cpu().numpy() for name, tensor in network.state_dict().items()}
    if vocabulary.centre is not None:
        arrays[_CENTRE] = vocabulary.centre
    words = {
        "settings": vocabulary.settings.model_dump(exclude=OF_THE_MACHINE),
        "tags": vocabulary.tags,
        "alphabet": vocabulary.alphabet,
        "has_vectors": vocabulary.pretrained is not None,
        "cutting": asdict(cutting),
        "words": vocabulary.words,
    }
    save_described(arrays, json.dumps(words).encode(), folder / _NETWORK, folder / _WORDS)


def write_manifest(folder: Path, about: dict[str, Any]) -> None:
    versions = {"format_version": FORMAT_VERSION, "made_by": __version__}
    write_text(folder / MANIFEST, json.dumps(versions | about, indent=1) + "\n")


def write_tagger_card(folder: Path, about: dict[str, Any], labels: list[str]) -> None:
    data, vectors = about["data"], about["vectors"]
    facts = {
        "Trained on": f"{data['train']['sentences']:,} sentences of {as_code(data['name'])}",
        "Word vectors": f"{as_code(vectors['name'])}, of {vectors['dim']} dimensions",
    }
    facts |= {f"Entity F1, {name}": f"{s['entity_f1']:.1f}" for name, s in about["scores"].items()}
    summary = f"It finds {', '.join(map(as_code, labels))} in raw text or in lists of tokens."
    usage = 'import satweedie\n\n[entities] = satweedie.load_tagger("FOLDER").tag(["A text."])'
    write_card(
        folder, "A named-entity tagger", summary, facts, usage, tags=["token-classification"]
    )


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read a tagger folder's tagger.json, and check its format version."""
    if_absent = f"not a tagger: it has no {MANIFEST}; `satweedie train-tagger` makes one"
    return read_folder_manifest(folder / MANIFEST, FORMAT_VERSION, if_absent)


def load_tagger(path: PathLike) -> Tagger:
    """Open a tagger's folder, as `train_tagger` or the NER benchmark wrote it, or `hf:NAME`."""
    folder = folder_of(path, (MANIFEST, _NETWORK, _WORDS, *LOOKUP_FILES))
    about = read_manifest(folder)
    try:
        return _assembled(folder, about)
    except SatweedieError:
        raise
    except (
        *(safetensors.SafetensorError, OSError, RuntimeError),
        *(LookupError, TypeError, ValueError, AttributeError),
    ) as error:
        raise SatweedieError(f"{folder}: the tagger is damaged ({first_line(error)})") from error


def _assembled(folder: Path, about: dict[str, Any]) -> Tagger:
    arrays, content = open_described(folder / _NETWORK, folder / _WORDS)
    stored = parse_json_object(content.decode(), folder / _WORDS)
    centre, (height, dim) = arrays.pop(_CENTRE, None), arrays[_TABLE].shape
    vocabulary = Vocabulary(
        settings=NerSettings(**stored["settings"]),
        words=list(map(str, stored["words"])),
        alphabet=str(stored["alphabet"]),
        tags=list(stored["tags"]),
        dim=dim,
        pretrained=read_lookups(folder) if stored["has_vectors"] else None,
        centre=None if centre is None else centre.reshape(dim),
    )
    has_other_vectors = vocabulary.pretrained is not None and vocabulary.pretrained.dim != dim
    if (
        has_other_vectors
        or height != len(vocabulary.words)
        or not all(map(_TAG.fullmatch, vocabulary.tags))
    ):
        raise ValueError("its files do not belong together")
    state = {name: torch.from_numpy(array).float() for name, array in arrays.items()}
    # No memory is taken for sizes that the file does not bear out, and no random number is drawn.
    with torch.device("meta"):
        network = Network(state[_TABLE], vocabulary)
    network.load_state_dict(state, assign=True)
    return Tagger(
        network, vocabulary, TypeAdapter(Cutting).validate_python(stored["cutting"]), about
    )
