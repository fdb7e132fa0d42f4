"""A script that reads a dump's articles as tokens with gensim, in a process of its own.

Usage: python gensim_peer.py DUMP PROCESSES
"""

import sys

from gensim.corpora import WikiCorpus


def main(dump: str, processes: str) -> None:
    # Given no dictionary, it would first read the whole dump to build one.
    corpus = WikiCorpus(dump, processes=int(processes), dictionary={})
    print(sum(map(len, corpus.get_texts())), "tokens")


if __name__ == "__main__":
    main(*sys.argv[1:])
