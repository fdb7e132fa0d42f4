"""A bidirectional LSTM over runs of words that follow each other, without any padding.

On the CPU, torch's LSTM is fast only on padded runs, and a third of a batch is then padding. So
there all that does not depend on the word before is one large product, and the walk along the runs
is a compiled loop. Elsewhere torch's own LSTM does the same arithmetic.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils.rnn import pack_sequence, unpack_sequence

from satweedie.runtime.compiling import compiled
from satweedie.runtime.lanes import LANES, Lanes, exp2, read, repeated, write

# The sums of so many runs fit the registers of AVX2.
_RUNS_AT_ONCE = 6
_LOG2_E = 1 / math.log(2)

_kernel = compiled(error_model="numpy")


class BiLstm(nn.LSTM):
    """torch's bidirectional LSTM, which here takes and gives a row for each word."""

    def __init__(self, inputs: int, hidden: int) -> None:
        super().__init__(inputs, hidden, bidirectional=True)

    def states(self, inputs: Tensor, lengths: np.ndarray, bfloat16: bool = False) -> Tensor:
        """Return (words, 2 * hidden), for runs whose `lengths` never rise."""
        with torch.autocast(inputs.device.type, torch.bfloat16, enabled=bfloat16):
            if inputs.device.type != "cpu" or self.hidden_size < LANES:
                packed, _ = self(pack_sequence(list(inputs.split(lengths.tolist()))))
                return torch.cat(unpack_sequence(packed)).float()
            by_input, by_state, *biases = (
                torch.cat(both) for both in zip(*self.all_weights, strict=True)
            )
            gates = nn.functional.linear(inputs, by_input, biases[0] + biases[1])
        by_state = by_state.view(2, -1, self.hidden_size)
        return _Recurrence.apply(gates, by_state, np.r_[0, lengths.cumsum()])


class _Recurrence(torch.autograd.Function):
    """The states, from what each word's input adds to its gates.

    gates: (words, 2 * 4 * hidden), in torch's order. weights: (2, 4 * hidden, hidden), by
    direction. edges: (runs + 1,).
    """

    @staticmethod
    def forward(context: Any, gates: Tensor, weights: Tensor, edges: np.ndarray) -> Tensor:
        states, cells = (weights.new_empty(len(gates), 2 * weights.shape[2]) for _ in range(2))
        opened = weights.new_empty(gates.shape if any(context.needs_input_grad) else (0, 0))
        arrays = _as_array(gates), *(own.numpy() for own in (opened, cells, states))
        for way, own in enumerate(weights.detach()):
            _walk(way, edges, _in_panels(own.T), *arrays)
        context.save_for_backward(weights, opened, cells, states)
        context.edges, context.dtype = edges, gates.dtype
        return states

    @staticmethod
    def backward(context: Any, by_state: Tensor) -> tuple[Tensor, Tensor, None]:
        weights, opened, cells, states = (own.detach() for own in context.saved_tensors)
        edges, by_gate = context.edges, torch.empty_like(opened, dtype=context.dtype)
        arrays = opened.numpy(), cells.numpy(), by_state.contiguous().numpy(), _as_array(by_gate)
        by_weight = []
        for way, own in enumerate(states.to(by_gate.dtype).chunk(2, dim=1)):
            _walk_back(way, edges, _in_panels(weights[way]), *arrays)
            before = own.roll(-1 if way else 1, dims=0)
            before[edges[1:] - 1 if way else edges[:-1]] = 0
            by_weight.append(by_gate.chunk(2, dim=1)[way].T @ before)
        return by_gate, torch.stack(by_weight).float(), None


def _as_array(values: Tensor) -> np.ndarray:
    """Return a view for the compiled loops, which take bfloat16 as int16."""
    values = values.detach()
    return (values.view(torch.int16) if values.dtype == torch.bfloat16 else values).numpy()


def _in_panels(matrix: Tensor) -> np.ndarray:
    """Pack (depth, width) as (panels, depth, LANES), with zeros after the last column."""
    if spare := -matrix.shape[1] % LANES:
        matrix = nn.functional.pad(matrix, (0, spare))
    return matrix.unflatten(1, (-1, LANES)).transpose(0, 1).contiguous().numpy()


@_kernel
def _multiply(left: np.ndarray, count: int, panels: np.ndarray, out: np.ndarray) -> None:
    """Fill the first `count` rows of `out`, and up to five more, with `left` times the panels."""
    depth, width = panels.shape[1], out.shape[1]
    for panel in range(len(panels)):
        for row in range(0, count, _RUNS_AT_ONCE):
            rows = left[row : row + _RUNS_AT_ONCE]
            a = b = c = d = e = f = repeated(0)
            for k in range(depth):
                line = read(panels, (panel * depth + k) * LANES)
                a, b, c = a + line * rows[0, k], b + line * rows[1, k], c + line * rows[2, k]
                d, e, f = d + line * rows[3, k], e + line * rows[4, k], f + line * rows[5, k]
            for offset, total in enumerate((a, b, c, d, e, f)):
                write(out, (row + offset) * width + panel * LANES, total)


@_kernel
def _sigmoid(values: Lanes) -> Lanes:
    return 1 / (1 + exp2(values * -_LOG2_E))


@_kernel
def _tanh(values: Lanes) -> Lanes:
    return 2 * _sigmoid(2 * values) - 1


@_kernel
def _walk(
    way: int,
    edges: np.ndarray,
    panels: np.ndarray,
    gates: np.ndarray,
    opened: np.ndarray,
    cells: np.ndarray,
    states: np.ndarray,
) -> None:
    """Fill one direction's half of `cells` and `states`, which are (words, 2 * hidden).

    `way` is 0 for rightward and 1 for leftward. `opened` gets the gates after their activations,
    unless it is empty.
    """
    size, lengths = panels.shape[1], np.diff(edges)
    latest = np.zeros((len(lengths) + _RUNS_AT_ONCE, size), np.float32)
    recalled = np.zeros((len(latest), len(panels) * LANES), np.float32)
    for step in range(lengths[0]):
        running = (lengths > step).sum()
        _multiply(latest, running if step else 0, panels, recalled)
        for run in range(running):
            word = edges[run + 1] - 1 - step if way else edges[run] + step
            here, back = (2 * word + way) * size, 2 * size if way else -2 * size
            for first in range(0, size, LANES):
                # The last lanes overlap those before, and write the same numbers again.
                unit = min(first, size - LANES)
                at, own = 4 * here + unit, run * recalled.shape[1] + unit
                enter = _sigmoid(read(gates, at) + read(recalled, own))
                keep = _sigmoid(read(gates, at + size) + read(recalled, own + size))
                new = _tanh(read(gates, at + 2 * size) + read(recalled, own + 2 * size))
                show = _sigmoid(read(gates, at + 3 * size) + read(recalled, own + 3 * size))
                before = read(cells, here + back + unit) if step else repeated(0)
                cell = keep * before + enter * new
                state = show * _tanh(cell)
                write(cells, here + unit, cell)
                write(states, here + unit, state)
                write(latest, run * size + unit, state)
                if len(opened):
                    for gate, values in enumerate((enter, keep, new, show)):
                        write(opened, at + gate * size, values)


@_kernel
def _walk_back(
    way: int,
    edges: np.ndarray,
    panels: np.ndarray,
    opened: np.ndarray,
    cells: np.ndarray,
    by_state: np.ndarray,
    by_gate: np.ndarray,
) -> None:
    """Fill one direction's half of `by_gate`, the gradient by `_walk`'s gates, from `by_state`."""
    size, lengths = panels.shape[1] // 4, np.diff(edges)
    latest = np.zeros((len(lengths) + _RUNS_AT_ONCE, 4 * size), np.float32)
    # What the later words of each run add to the gradients by its state and by its cell.
    to_state = np.zeros((len(latest), len(panels) * LANES), np.float32)
    to_cell = np.zeros_like(to_state)
    for step in range(lengths[0] - 1, -1, -1):
        running = (lengths > step).sum()
        for run in range(running):
            word = edges[run + 1] - 1 - step if way else edges[run] + step
            here, back = (2 * word + way) * size, 2 * size if way else -2 * size
            for first in range(0, size, LANES):
                unit, own = min(first, size - LANES), run * to_state.shape[1]
                at = 4 * here + unit
                enter, keep = read(opened, at), read(opened, at + size)
                new, show = read(opened, at + 2 * size), read(opened, at + 3 * size)
                before = read(cells, here + back + unit) if step else repeated(0)
                shown = _tanh(read(cells, here + unit))
                slope = read(by_state, here + unit) + read(to_state, own + unit)
                by_cell = slope * show * (1 - shown * shown) + read(to_cell, own + first)
                write(to_cell, own + first, by_cell * keep)
                slopes = (
                    by_cell * new * enter * (1 - enter),
                    by_cell * before * keep * (1 - keep),
                    by_cell * enter * (1 - new * new),
                    slope * shown * show * (1 - show),
                )
                for gate, values in enumerate(slopes):
                    write(by_gate, at + gate * size, values)
                    write(latest, (4 * run + gate) * size + unit, values)
        _multiply(latest, running if step else 0, panels, to_state)
