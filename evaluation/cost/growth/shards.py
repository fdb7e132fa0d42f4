"""The synthetic text as compressed shards, which runs of all sizes share."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import smart_open

from evaluation.cost.growth.language import made_up_text
from satweedie.toolkit import Progress, thread_count

_WORDS_IN_A_SHARD = 8_000_000


def write_shards(folder: Path, words: int, seed: int, progress: Progress) -> list[Path]:
    """Write the shards that hold the first `words` words, unless they exist, and return them."""
    folder.mkdir(exist_ok=True)

    def write(number: int) -> Path:
        own = min(_WORDS_IN_A_SHARD, words - number * _WORDS_IN_A_SHARD)
        path = folder / f"seed{seed}-{number:05}-{own}.zst"
        if not path.exists():
            unfinished = path.with_name(f".{path.name}")
            with smart_open.open(unfinished, "wb") as file:
                file.write(made_up_text(own, seed, number))
            os.replace(unfinished, path)
        return path

    numbers, paths = range(-(-words // _WORDS_IN_A_SHARD)), []
    with ThreadPoolExecutor(thread_count(None)) as pool:
        for path in pool.map(write, numbers):
            paths.append(path)
            progress("Making up text", len(paths), len(numbers))
    return paths
