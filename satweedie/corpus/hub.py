"""Corpora through the `datasets` library."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from satweedie.corpus.records import record_text
from satweedie.errors import SatweedieError, first_line

_DEFAULT_CONFIGS = {"wikimedia/wikipedia": "20231101.en"}


def is_saved_dataset(path: Path) -> bool:
    return (path / "dataset_dict.json").is_file() or (
        (path / "state.json").is_file() and (path / "dataset_info.json").is_file()
    )


def _open_dataset(name: str, config: str | None, split: str) -> Any:
    import datasets

    if is_saved_dataset(Path(name)):
        saved = datasets.load_from_disk(name)
        return saved[split] if isinstance(saved, datasets.DatasetDict) else saved
    config = config or _DEFAULT_CONFIGS.get(name)
    return datasets.load_dataset(name, config, split=split, streaming=True)


def read_dataset(
    name: str, config: str | None, split: str, field: str, rank: int = 0, ranks: int = 1
) -> Iterator[str]:
    """This rank's share of a Hub dataset, or of one saved in a folder."""
    from datasets.distributed import split_dataset_by_node

    try:
        dataset = _open_dataset(name, config, split)
        if ranks > 1:
            dataset = split_dataset_by_node(dataset, rank, ranks)
        for number, record in enumerate(dataset, 1):
            yield record_text(record, field, f"{name}, record {number}")
    except SatweedieError:
        raise
    except Exception as error:  # `datasets` and its HTTP clients share no base class.
        raise SatweedieError(
            f"{name}: no such file, and not readable as a dataset ({first_line(error)}); "
            "without a network, pass the path of local Parquet, JSON Lines or text files"
        ) from error
