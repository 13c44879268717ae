"""A trained policy's folder: `card.json`, and `weights.npz`, which holds plain arrays only."""

import hashlib
import io
import itertools
import os
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ev2marl.baselines.learned.card import Card, Design
from ev2marl.baselines.learned.network import Network
from ev2marl.baselines.learned.pooling import POOLED_PARTS
from ev2marl.support.errors import InputError
from ev2marl.support.files import write_atomically

CARD, WEIGHTS = "card.json", "weights.npz"
MAX_WEIGHTS_BYTES = 2**30


def packed(networks: Sequence[Network]) -> bytes:
    """The content of `weights.npz`."""
    arrays: dict[str, Any] = {
        f"network{n}_layer{k}_{part}": np.ascontiguousarray(array, np.float32)
        for n, network in enumerate(networks)
        for k, layer in enumerate(network.layers)
        for part, array in zip(("weight", "bias"), layer, strict=True)
    }
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def write_folder(folder: Path, card: Card, networks: Sequence[Network]) -> None:
    """Write a policy. The card gets the checksum of the weights."""
    weights = packed(networks)
    write_atomically(folder / WEIGHTS, weights)
    card = card.replace(weights_sha256=hashlib.sha256(weights).hexdigest())
    write_atomically(folder / CARD, card.as_json())


def read_folder(folder: Path) -> tuple[Card, list[Network]]:
    """Read and check a policy."""
    if not os.path.exists(folder / CARD):  # noqa: PTH110 (never raises)
        mend = "`ev2marl train out=FOLDER` writes one to FOLDER/policy."
        if os.path.exists(folder / "policy" / CARD):  # noqa: PTH110
            mend = f"Did you mean {folder / 'policy'}?"
        raise InputError(f"{folder} is not a trained policy's folder: it has no {CARD}. {mend}")
    card, path = Card.load(folder / CARD), folder / WEIGHTS
    try:
        with path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != card.weights_sha256:
                raise ValueError(f"it is damaged, or is not the file that {CARD} was written for")
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_WEIGHTS_BYTES:
                raise ValueError(f"it unpacks to more than {MAX_WEIGHTS_BYTES:,} bytes")
        with np.load(path, allow_pickle=False) as arrays:
            return card, _networks(card.design, arrays)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, KeyError, MemoryError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot use {path}: {error}.") from None


def _networks(design: Design, arrays: Mapping[str, Any]) -> list[Network]:
    networks = []
    for n in range(max(len(design.groups), 1)):
        names = (f"network{n}_layer{k}" for k in itertools.count())
        layers = tuple(
            (np.asarray(arrays[f"{name}_weight"]), np.asarray(arrays[f"{name}_bias"]))
            for name in itertools.takewhile(lambda name: f"{name}_weight" in arrays, names)
        )
        if not layers:
            raise ValueError(f"it lacks network {n}")
        if design.pooled and len(layers) < 3:
            raise ValueError("a pooled network has at least three layers")
        size = (len(design.inputs),) if design.inputs else layers[0][0].shape[:1]
        for k, (weight, bias) in enumerate(layers):
            if design.pooled and k == len(layers) - 2:
                size = (POOLED_PARTS * size[0],)
            if weight.ndim != 2 or weight.shape != size + bias.shape:
                raise ValueError(f"layer {k} of network {n} does not fit the values before it")
            if not all(a.dtype == np.float32 and np.isfinite(a).all() for a in (weight, bias)):
                raise ValueError(f"layer {k} of network {n} does not hold finite float32 numbers")
            size = bias.shape
        networks.append(Network(layers, design.activation, design.squash, design.lowest_action))
    if 2 * sum(len(network.layers) for network in networks) != len(arrays):
        raise ValueError("it holds arrays that the card does not describe")
    outputs = {network.outputs for network in networks} | ({1} if design.scope == "port" else set())
    if len(outputs) > 1 or len({network.inputs for network in networks}) > 1:
        raise ValueError(f"its networks do not fit scope {design.scope}")
    return networks
