"""A transformer's input embeddings, from tiny models that are saved here."""

import json
import os
import pickle
import shutil
from types import SimpleNamespace

import huggingface_hub
import numpy as np
import pytest
import safetensors.numpy
import torch
import transformers
from huggingface_hub import errors
from tokenizers import (
    ByteLevelBPETokenizer,
    SentencePieceUnigramTokenizer,
    Tokenizer,
    decoders,
    models,
    normalizers,
    pre_tokenizers,
)
from transformers import AutoModel, AutoTokenizer, BertConfig, BertForMaskedLM

from satweedie import SatweedieError, load_vectors
from tests.helpers import PIECES, topical_text

WORDS = ["cat", "Cats", "catdogs", "the dog"]


def tiny_bert():
    torch.manual_seed(0)
    sizes = {"hidden_size": 8, "num_attention_heads": 1, "intermediate_size": 8}
    return BertForMaskedLM(BertConfig(vocab_size=len(PIECES) + 3, num_hidden_layers=1, **sizes))


@pytest.fixture(scope="module")
def saved(tmp_path_factory, vocab):
    folder = tmp_path_factory.mktemp("bert")
    tiny_bert().save_pretrained(folder)
    shutil.copy(vocab, folder)
    return folder


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "bert")


def test_a_word_is_composed_as_transformers_splits_it(saved):
    table = AutoModel.from_pretrained(saved).get_input_embeddings().weight.detach().numpy()
    split = AutoTokenizer.from_pretrained(saved)(WORDS, add_special_tokens=False)["input_ids"]
    ours = load_vectors(saved)
    np.testing.assert_allclose(ours.embed(WORDS), [table[ids].mean(0) for ids in split], atol=1e-7)
    np.testing.assert_array_equal(ours.embed(WORDS, "first"), [table[ids[0]] for ids in split])
    assert ours.covers(["cat", "☃", ""]).tolist() == [True, False, False]
    assert not any(key.startswith(("##", "[UNK")) for key, _ in ours.similar("cat", 99))
    assert pickle.loads(pickle.dumps(ours)).embed(WORDS).tolist() == ours.embed(WORDS).tolist()


@pytest.mark.parametrize("form", ["shards", "bfloat16", "pickle"])
def test_every_form_of_weights_gives_the_table(saved, folder, form):
    (folder / "model.safetensors").unlink()
    if form == "pickle":
        torch.save(tiny_bert().state_dict(), folder / "pytorch_model.bin")
    elif form == "bfloat16":
        tiny_bert().bfloat16().save_pretrained(folder)
    else:
        tiny_bert().save_pretrained(folder, max_shard_size="2KB")
        shards = json.loads((folder / "model.safetensors.index.json").read_text())["weight_map"]
        for other in set(shards.values()) - {shards["bert.embeddings.word_embeddings.weight"]}:
            (folder / other).unlink()
    np.testing.assert_allclose(
        load_vectors(folder).vectors, load_vectors(saved).vectors, rtol=2**-8
    )


@pytest.mark.parametrize("kind", [ByteLevelBPETokenizer, SentencePieceUnigramTokenizer])
def test_other_tokenizers_give_words_as_they_are_written(write, kind):
    tokenizer, folder = kind(), write("other/config.json", "{}").parent
    tokenizer.train_from_iterator(topical_text(200).splitlines(), 400, show_progress=False)
    tokenizer.save(str(folder / "tokenizer.json"))
    table = np.random.default_rng(0).random((tokenizer.get_vocab_size(), 4), np.float32)
    safetensors.numpy.save_file({"transformer.wte.weight": table}, folder / "model.safetensors")
    ours = load_vectors(folder)
    assert len(set(ours.keys)) == len(table)
    before = len(tokenizer.encode("the").ids)
    for word in ("cat", "catdog"):
        wanted = table[tokenizer.encode(f"the {word}").ids[before:]].mean(0)
        np.testing.assert_allclose(ours.embed([word])[0], wanted, rtol=1e-6)
    np.testing.assert_array_equal(ours.keyed_vectors(pieces=False)["cat"], ours.embed(["cat"])[0])


@pytest.fixture
def beside(write):
    """Loads a tokenizer with a table in which each row holds its own number."""

    def load(tokenizer):
        write("own/tokenizer.json", tokenizer.to_str())
        table = np.arange(tokenizer.get_vocab_size(), dtype=np.float32)[:, None]
        weights = safetensors.numpy.save({"embed_tokens.weight": table})
        return load_vectors(write("own/model.safetensors", weights).parent)

    return load


def bpe(letters, merges, **options):
    pieces = ["<unk>", *letters, *map("".join, merges)]
    ids = {piece: number for number, piece in enumerate(pieces)}
    return Tokenizer(models.BPE(ids, merges, unk_token="<unk>", **options))


@pytest.mark.parametrize("adds_a_space", [False, True], ids=["Gemma", "Llama"])
def test_a_word_is_looked_up_as_it_stands_within_a_sentence(beside, adds_a_space):
    tokenizer = bpe("▁acts", [("▁", "c"), ("a", "t"), ("▁c", "at")], fuse_unk=True)
    steps = [normalizers.Prepend("▁")] * adds_a_space + [normalizers.Replace(" ", "▁")]
    tokenizer.normalizer = normalizers.Sequence(steps)
    tokenizer.decoder = decoders.Sequence([decoders.Replace("▁", " "), decoders.Fuse()])
    ours, cat, s = beside(tokenizer), tokenizer.token_to_id("▁cat"), tokenizer.token_to_id("s")
    assert ours.embed(["cat", "cats"]).tolist() == [[cat], [(cat + s) / 2]]
    assert "cat" in ours


def test_the_space_before_an_unknown_word_does_not_cover_it(beside):
    tokenizer = Tokenizer(models.Unigram([("<unk>", 0), ("▁", -1), ("a", -2), ("▁cat", -2)], 0))
    tokenizer.pre_tokenizer, tokenizer.decoder = pre_tokenizers.Metaspace(), decoders.Metaspace()
    ours = beside(tokenizer)
    assert ours.covers(["東京", "東京 京", "a"]).tolist() == [False, False, True]
    assert ours.embed(["東京 cat", "a"]).tolist() == [[3], [1.5]]


@pytest.mark.parametrize("is_byte_level", [True, False], ids=["CLIP", "GPT"])
def test_a_mark_at_the_end_of_a_word(beside, is_byte_level):
    merges = [("c", "a"), ("ca", "t</w>"), ("ca", "t")]
    tokenizer = bpe([*"act", "a</w>", "t</w>", "s</w>"], merges, end_of_word_suffix="</w>")
    steps = [pre_tokenizers.Whitespace(), pre_tokenizers.ByteLevel(add_prefix_space=False)]
    tokenizer.pre_tokenizer = pre_tokenizers.Sequence(steps[: 1 + is_byte_level])
    tokenizer.decoder = decoders.ByteLevel() if is_byte_level else decoders.BPEDecoder()
    ours = beside(tokenizer)
    assert set(ours.keyed_vectors(pieces=False).index_to_key) == {"a", "t", "s", "cat"}
    assert ours.embed(["cat", "cats"]).tolist() == [[8], [(9 + 6) / 2]]
    assert np.isfinite(ours.embed_sentences(["a cat"])).all()


def test_xlms_tokenizer_needs_no_moses(write):
    ids = {"<unk>": 0, "cat</w>": 1, "cat": 2, "s</w>": 3, "a</w>": 4}
    write("xlm/vocab.json", json.dumps(ids))
    # As in XLM's own files, merges have counts, and the step "ca" is not in the vocabulary.
    write("xlm/merges.txt", "c a 90\nca t</w> 80\nca t 70\n")
    table = {"transformer.embeddings.weight": np.arange(5, dtype=np.float32)[:, None]}
    write("xlm/model.safetensors", safetensors.numpy.save(table))
    ours = load_vectors(write("xlm/config.json", '{"model_type": "xlm"}').parent)
    assert ours.embed(["Cat", "cats", "a"]).tolist() == [[1], [2.5], [4]]
    assert ours.covers(["cac", "z"]).tolist() == [False, False]


@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        ("XLM", {"emb_dim": 8, "n_heads": 1, "n_layers": 1}),
        ("Mamba", {"hidden_size": 8, "num_hidden_layers": 1}),
        ("Rwkv", {"hidden_size": 8, "num_hidden_layers": 2}),
        ("OpenAIGPT", {"n_embd": 8, "n_head": 1, "n_layer": 1}),
        ("CTRL", {"n_embd": 8, "n_head": 1, "n_layer": 1, "dff": 8}),
    ],
)
def test_a_table_is_found_whatever_its_name(tmp_path, kind, sizes):
    config = getattr(transformers, f"{kind}Config")(vocab_size=len(PIECES) + 3, **sizes)
    model = transformers.AutoModelForCausalLM.from_config(config)
    model.save_pretrained(tmp_path)
    tokenizer = Tokenizer(models.WordLevel({p: n for n, p in enumerate(PIECES)}, "[UNK]"))
    tokenizer.save(str(tmp_path / "tokenizer.json"))
    table = model.get_input_embeddings().weight.detach().numpy()
    assert load_vectors(tmp_path).vectors.tolist() == table[: len(PIECES)].tolist()


def test_none_of_the_models_code_is_run(folder, tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    (folder / "own.py").write_text(f"import os; os.mkdir({str(tmp_path / 'sprung')!r})")
    config = json.loads((folder / "config.json").read_text())
    own_code = {"AutoConfig": "own.Config", "AutoModel": "own.Model"}
    (folder / "config.json").write_text(json.dumps(config | {"auto_map": own_code}))
    torch.save({"wte.weight": Trap()}, folder / "pytorch_model.bin")
    assert load_vectors(folder).covers(["cat"]).all()
    (folder / "model.safetensors").unlink()
    with pytest.raises(SatweedieError, match="more than tensors"):
        load_vectors(folder)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("model.safetensors", None, "found neither"),
        ("model.safetensors", b"cut", "is damaged"),
        ("model.safetensors", {"conv.weight": np.ones((99, 2))}, "none of its 1 tensors"),
        ("model.safetensors", {"wte.weight": np.ones((2, 2))}, "but 2 input embeddings"),
        ("model.safetensors", {"wte.weight": np.ones((99, 2), "i1")}, "quantised"),
        ("model.safetensors", {"wte.weight": np.full((99, 2), np.nan)}, "finite"),
        ("vocab.txt", None, "has no tokenizer.json"),
        ("tokenizer.json", b"{}", "tokenizer is damaged"),
    ],
)
def test_a_folder_that_will_not_do_says_why(folder, name, content, cause):
    (folder / name).unlink(missing_ok=True)
    if content:
        held = content if isinstance(content, bytes) else safetensors.numpy.save(content)
        (folder / name).write_bytes(held)
    with pytest.raises(SatweedieError, match=cause):
        load_vectors(folder)


def test_a_hub_name_serves_the_commands(saved, monkeypatch, cli, write):
    asked = []

    def download(model, name):
        asked.append((model, name))
        if not (saved / name).exists():
            raise errors.LocalEntryNotFoundError(name)
        return str(saved / name)

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    pairs = write("pairs.txt", "cat dog 9\nred blue 8\ncat red 1\nrome dog 2\n")
    printed = cli("satweedie-eval", "words", "hf:some/bert", saved, "--pairs", pairs, "--json").out
    named, local = json.loads(printed)["systems"].values()
    assert named == local
    assert named["sets"]["pairs"]["used"] == 4
    assert {model for model, _ in asked} == {"some/bert"}
    assert ("some/bert", "pytorch_model.bin") not in asked


def refusal(kind, status):
    return kind("refused", response=SimpleNamespace(status_code=status, headers={}, request=None))


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (errors.LocalEntryNotFoundError("offline"), "cannot be reached; without a network"),
        (refusal(errors.RepositoryNotFoundError, 401), "no such model"),
        (refusal(errors.HfHubHTTPError, 403), r"refuses access to it \(HTTP 403"),
        (refusal(errors.GatedRepoError, 403), "HF_TOKEN"),
    ],
)
def test_each_failure_of_the_hub_has_its_own_error(monkeypatch, error, cause):
    def download(model, name):
        raise error

    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    with pytest.raises(SatweedieError, match=cause):
        load_vectors("hf:some/bert")


def test_offline_a_cached_model_serves_and_part_of_one_blames_the_network(
    saved, tmp_path, write, monkeypatch
):
    for module in ("constants", "file_download"):
        monkeypatch.setattr(f"huggingface_hub.{module}.HF_HUB_CACHE", str(tmp_path), raising=False)
    write("models--some--bert/refs/main", "a" * 40)
    for name in ("config.json", "model.safetensors", "vocab.txt"):
        with pytest.raises(SatweedieError, match="there is no network"):
            load_vectors("hf:some/bert")
        write(f"models--some--bert/snapshots/{'a' * 40}/{name}", (saved / name).read_bytes())
    assert load_vectors("hf:some/bert").vectors.tolist() == load_vectors(saved).vectors.tolist()


def test_a_table_pickled_before_any_look_up_still_finds_neighbours(saved):
    table = load_vectors(saved)
    copy = pickle.loads(pickle.dumps(table))
    assert copy.similar(table.vectors[-1]) == table.similar(table.vectors[-1])
