"""Search a file's lines with an encoder and an approximate index: search.py TEXTS "a query".

It needs `pip install usearch`. Below some 100,000 texts, `vectors @ query` is exact and as quick.
"""

import sys
from pathlib import Path

from usearch.index import Index

import satweedie

texts = Path(sys.argv[1]).read_text("utf-8").splitlines()
encoder = satweedie.TextEncoder()
vectors = encoder.fit_transform(texts)

index = Index(ndim=encoder.dim, metric="cos")
index.add(None, vectors)

[query] = encoder.transform([sys.argv[2]])
found = [(texts[match.key], 1 - match.distance) for match in index.search(query, 5)]
for text, cosine in found:
    print(f"{cosine:.2f}  {text[:100]}")
