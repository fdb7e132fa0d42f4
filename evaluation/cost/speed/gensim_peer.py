"""A script that trains one gensim model, in its own process so that its memory can be measured.

Usage: python gensim_peer.py SYSTEM TEXT VECTORS OPTIONS_AS_JSON
"""

import json
import sys

from gensim.models import FastText, Word2Vec
from gensim.models.fasttext import save_facebook_model

RECIPE = {"negative": 5, "sample": 1e-4}


def main(system: str, text: str, vectors: str, options: str) -> None:
    trainer = FastText if system == "fasttext" else Word2Vec
    own = {"sg": 0, "alpha": 0.05} if system == "cbow" else {"sg": 1}
    # `corpus_file` is gensim's fastest input: its threads never wait for Python.
    model = trainer(corpus_file=text, **RECIPE | own | json.loads(options))
    if system == "fasttext":
        # Only its own format keeps the vectors for unseen words.
        save_facebook_model(model, vectors)
    else:
        model.wv.save_word2vec_format(vectors, binary=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
