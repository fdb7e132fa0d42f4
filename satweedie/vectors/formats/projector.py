"""The files of TensorBoard's embedding projector: numbers in one, and their labels in another."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

NUMBERS, LABELS, CONFIG = "vectors.tsv", "metadata.tsv", "projector_config.pbtxt"
_CONFIG_TEXT = f"""\
embeddings {{
  tensor_name: "vectors"
  tensor_path: "{NUMBERS}"
  metadata_path: "{LABELS}"
}}
"""


def write_numbers(path: Path, vectors: np.ndarray) -> None:
    with open(path, "wb") as file:
        np.savetxt(file, vectors, "%.9g", "\t")


def write_labels(path: Path, keys: Sequence[str]) -> None:
    """Write a key on each line. The projector wants no header above a single column."""
    path.write_text("".join(f"{key}\n" for key in keys), "utf-8", newline="\n")


def write_config(path: Path) -> None:
    path.write_text(_CONFIG_TEXT, "utf-8", newline="\n")
