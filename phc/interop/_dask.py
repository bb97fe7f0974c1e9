"""Variates as a lazy Dask array. Entry k, in C order, is variate k of one stream, so a chunk can
be made anywhere, and made again after its worker has died."""

import copy
import math
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from dask.delayed import delayed
from dask.utils import parse_bytes

from phc.core import Array, Size, as_shape, empty_array
from phc.errors import InputError, LimitError
from phc.sampling import Sampler

# Dask lists every chunk, at some kilobytes each. Its default chunks reach this count at 1.7e13.
MOST_CHUNKS = 10**6
MOST_VARIATES = 10**13
# How many variates are drawn at once where only some of them belong to the chunk.
BATCH = 1 << 16


def lazy_variates(sampler: Sampler, size: Size, chunks: Any) -> Any:
    shape = as_shape(size)
    if math.prod(n or 1 for n in shape) > MOST_VARIATES:
        raise LimitError(
            f"size is {size}; the limit is {MOST_VARIATES:.0e} variates. Make several arrays, "
            "each with a seed from SeedSequence.spawn"
        )
    layout = normalized(chunks, shape)
    dtype = np.dtype(np.int64 if sampler._plan.whole else np.float64)
    token = tokenize(sampler.__getstate__(), layout)
    if not shape:
        return dask.array.from_array(np.array(sampler()))
    return dask.array.map_blocks(
        make_chunk,
        # One node of the graph: a worker receives the model, and builds its plan, once.
        delayed(sampler, name=f"phc-sampler-{token}", traverse=False),
        chunks=layout,
        meta=np.empty((0,) * len(shape), dtype),
        dtype=dtype,
        name=f"phc-variates-{token}",
    )


def normalized(chunks: Any, shape: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    def require_few(count: float) -> None:
        if count > MOST_CHUNKS:
            raise LimitError(
                f"there would be {count:,.0f} chunks; the limit is {MOST_CHUNKS:,}. Enlarge them"
            )

    try:
        require_few(least_count(chunks, shape))  # Dask would list them before they could be counted
        layout = dask.array.core.normalize_chunks(chunks, shape, dtype=np.float64)
    except LimitError:
        raise
    except (ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"chunks is {chunks!r}, which does not suit {shape}: {error}") from None
    if any(min(sizes) < 0 or sum(sizes) != n for sizes, n in zip(layout, shape, strict=True)):
        raise InputError(f"chunks is {chunks!r}; it must cut {shape} into positive lengths")
    require_few(math.prod(map(len, layout)))
    return layout


def least_count(chunks: Any, shape: tuple[int, ...]) -> float:
    """A lower bound on the number of chunks, from their lengths or their size in bytes."""
    if isinstance(chunks, dict):
        if not all(isinstance(axis, int | np.integer) for axis in chunks):
            raise TypeError("its keys must be the numbers of axes")
        chunks = [chunks.get(axis) for axis in range(len(shape))]
    lengths = chunks if isinstance(chunks, tuple | list) else [chunks] * len(shape)
    if len(lengths) != len(shape):
        return 0
    numbers = int | float | np.integer
    pairs = zip(shape, lengths, strict=True)
    by_length = math.prod(n / k for n, k in pairs if isinstance(k, numbers) and k >= 1)
    sizes = [parse_bytes(k) for k in lengths if isinstance(k, str) and k != "auto"]
    return max([by_length, *(8 * math.prod(shape) / size for size in sizes)])


def make_chunk(sampler: Sampler, block_info: Any = None) -> Array:
    place = block_info[None]
    out = empty_array(place["chunk-shape"], "one chunk", "make the chunks smaller")
    out = out.view(place["dtype"])
    if out.size:
        cuts = [slice(*ends) for ends in place["array-location"]]
        fill(copy.copy(sampler), out, 0, place["shape"], cuts)  # threads share the original
    return out


def fill(sampler: Sampler, out: Array, first: int, shape: Any, cuts: list[slice]) -> None:
    """Writes the part `cuts` of the array of `shape` that starts at variate `first`."""
    row = math.prod(shape[1:])
    sampler.position = first = first + cuts[0].start * row
    if out.shape[1:] == tuple(shape[1:]):
        sampler.fill(out)
    elif row <= sampler._plan.block_size:  # skipping would save nothing within a block
        step = BATCH // row
        for start in range(0, len(out), step):
            part = out[start : start + step]
            part[...] = sampler.sample((len(part), *shape[1:]))[:, *cuts[1:]]
    else:
        for i, part in enumerate(out):
            fill(sampler, part, first + i * row, shape[1:], cuts[1:])
