"""The compressed blocks of format 3: exact for any numbers, and never misread."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satweedie.counts.store.codebook import distance_weights
from satweedie.counts.store.schema import compressed, decompressed
from satweedie.counts.store.tables import RowTable, StoredBlock
from satweedie.counts.store.words import Words, pack_page, unpack_page
from satweedie.matrices.block import Block
from satweedie.tokens.packed_strings import PackedStrings


def block_of(rows):
    cells = [cell for row in rows for cell in sorted(row.items())]
    columns, counts = np.array(cells, np.int64).reshape(-1, 2).T
    return Block(np.cumsum([0, *map(len, rows)]), columns.copy(), counts.copy())


def as_lists(block):
    return [array.tolist() for array in block]


@st.composite
def tables(draw):
    window = draw(st.sampled_from([1, 2, 10, 22, 30, 1000]))
    width = draw(st.sampled_from([1, 2, 300, 2**16, 2**16 + 1, 2**31 - 1]))
    weights = st.lists(st.sampled_from(distance_weights(window).tolist()), min_size=1, max_size=6)
    any_length = st.integers(0, 62).flatmap(lambda bits: st.integers(2**bits, 2 ** (bits + 1) - 1))
    columns = st.integers(0, width - 1) | st.just(width - 1)
    row = st.dictionaries(columns, weights.map(sum) | any_length, max_size=12)
    return RowTable("windows", width, 2 * window, window), draw(
        st.lists(row, min_size=1, max_size=9)
    )


@given(tables(), st.integers(0, 2**31), st.data())
def test_any_rows_come_back_exactly_in_any_order(table_and_rows, first_row, data):
    table, rows = table_and_rows
    edges = sorted({0, len(rows), *data.draw(st.sets(st.integers(0, len(rows))))})
    blocks = list(table.pack(block_of(rows), np.array(edges), first_row))
    wanted = data.draw(st.lists(st.integers(0, len(rows) - 1), min_size=1))
    found = table.unpack(blocks, first_row + np.array(wanted))
    assert as_lists(found) == as_lists(block_of([rows[number] for number in wanted]))


@pytest.mark.parametrize("frequency", [1, 40, 10**9])
def test_the_fullest_rows_that_their_frequencies_allow_are_within_the_limit(frequency):
    table, draw = RowTable("windows", 40_000, 60, 30), np.random.default_rng(0)
    frequencies = np.full(1100 if frequency == 1 else 20, frequency)
    length = table.most_nonzeros(frequencies)[0]
    columns = [np.sort(draw.choice(table.width, length, replace=False)) for _ in frequencies]
    counts = draw.integers(2**62, 2**63, length * len(frequencies))
    rows = Block(np.arange(len(frequencies) + 1) * length, np.concatenate(columns), counts)
    blocks = list(table.pack(rows, table.block_edges(frequencies), 0))
    assert as_lists(table.unpack(blocks, np.arange(len(frequencies)))) == as_lists(rows)


@given(
    st.dictionaries(st.binary(max_size=9), st.integers(0, 2**62), min_size=1), st.integers(0, 99)
)
def test_a_page_of_words_comes_back_exactly(frequencies, number):
    keys, counts = sorted(frequencies), np.array([frequencies[key] for key in sorted(frequencies)])
    words = Words.numbered(
        PackedStrings.of(keys), counts % 9 - 1, counts, counts // 2, 1024 * number
    )
    found = unpack_page(pack_page(words, number), number, len(keys))
    assert as_lists(found) == as_lists(words)


TABLE = RowTable("windows", 500, 20, 10)
ROWS = block_of([{3: 2520, 40: 1260, 499: 2**40}, {}, {7: 280, 8: 5}])


@pytest.fixture
def frame():
    return next(TABLE.pack(ROWS, np.array([0, 3]), 0)).frame


def read(frame, table=TABLE):
    return as_lists(table.unpack([StoredBlock(3, frame)], np.arange(3)))


def test_no_flipped_bit_gives_other_numbers(frame):
    refused = 0
    for bit in range(8 * len(frame)):
        changed = bytearray(frame)
        changed[bit // 8] ^= 1 << bit % 8
        try:
            assert read(bytes(changed)) == as_lists(ROWS)
        except ValueError as error:
            refused += "a block" in str(error)
    assert refused > 7 * len(frame)


def test_a_block_that_is_cut_anywhere_is_called_that(frame):
    for length in range(len(frame)):
        with pytest.raises(ValueError, match="cut short"):
            read(frame[:length])


def test_a_block_is_not_read_with_another_tables_code(frame):
    for other in (RowTable("matrix", 500, 20, 10), RowTable("windows", 500, 22, 11)):
        with pytest.raises(ValueError, match="does not hold the rows"):
            read(frame, other)


def test_a_block_that_would_swell_is_stopped_at_what_its_rows_could_need():
    swelling = compressed([bytes(2**26)])
    tracemalloc.start()
    with pytest.raises(ValueError, match="larger than its rows"):
        read(swelling)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


def test_a_frame_is_plain_zstandard(frame):
    from satweedie.files.decoding import zstd_module

    assert zstd_module().decompress(frame) == decompressed(frame, 1000)
