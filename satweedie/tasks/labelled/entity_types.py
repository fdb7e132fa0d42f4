"""Warnings about entity types that lower every score: unseen in training, or spelled two ways."""

from collections import Counter
from collections.abc import Sequence

from satweedie.tasks.labelled.sentence import Sentence

_MOST_NAMED = 5


def type_warnings(splits: Sequence[list[Sentence]]) -> list[str]:
    """Return warnings about a split without entities, unseen types, and types alike but for case.

    `splits` are the training, validation and test sets.
    """
    train, valid, test = (
        Counter(tag[2:] for sentence in split for tag in sentence.tags if tag[0] == "B")
        for split in splits
    )
    warnings = [
        f"the {name} set has no entity, so every F1 is 0; check the file and --tag-column"
        for name, counts in (("training", train), ("test", test))
        if not counts
    ]
    for name, counts in (("test", test), ("validation", valid)) if train else ():
        unseen = [kind for kind, _ in counts.most_common() if kind not in train]
        if unseen:
            warnings.append(
                f"{_listed(unseen)}, {sum(counts[kind] for kind in unseen):,} of the "
                f"{counts.total():,} {name} entities, never occur{'s' * (len(unseen) == 1)} in "
                f"training, which has {_listed(sorted(train))}; no tagger can find those, so name "
                "the types alike in every file, or add training examples"
            )
    spellings = Counter(kind.lower() for kind in train)
    if alike := sorted((kind for kind in train if spellings[kind.lower()] > 1), key=str.lower):
        warnings.append(f"the types {_listed(alike)} differ only in case, and are scored apart")
    return warnings


def _listed(kinds: list[str]) -> str:
    more = len(kinds) - _MOST_NAMED
    return ", ".join(kinds[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
