"""Train the network of `auto`, from a seed, on one core. docs/auto.md describes the data.

    python bench/training/train.py --data DIR

Needs PyTorch, which the product itself does not.
"""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path

import corpus
import numpy as np
import torch
from examples import example
from frames import batch
from model import Network
from torch import Tensor
from torch.nn.functional import avg_pool1d, softplus

from rtdenoise.engine.auto import layout, weights

BATCH, PART, PARTS = 32, 360, 4  # examples; frames in one step (8 s); steps in one example
STREAMS = 4  # batches under way at once, so that successive steps see different patients
REPLAY = 40  # each batch is used a second time, this many batches later
HARM = 3  # extra weight on errors that come near to the noise that was added
GUARD = 40  # dB for losing all of a fibrillation or a sudden ST change

# How often each look-ahead is trained. Those in TWINS start late, as copies of a neighbour.
EARLY = {3: 0.15, 13: 0.17, 25: 0.68}
LATE = {3: 0.07, 7: 0.08, 13: 0.11, 25: 0.26, 81: 0.2, 345: 0.28}
TWINS, TWINS_FROM = {7: 3, 81: 25, 345: 25}, 0.3


def decibels(error: Tensor, counts: Tensor, power: Tensor, floor_db: float) -> Tensor:
    """Each example's error against its signal. A constant offset counts for little."""
    total = counts.sum((1, 2)) + 1
    mean = (error * counts).sum((1, 2)) / total
    variance = ((error - mean[:, None, None]).square() * counts).sum((1, 2)) / total
    return 10 * torch.log10((variance + 0.1 * mean.square()) / power + 10 ** (floor_db / 10))


def share_lost(error: Tensor, guarded: Tensor, power: Tensor) -> Tensor:
    """How much of the guarded events is missing from the output, second by second."""

    def waves(x: Tensor) -> Tensor:
        frames = x.mean(2)[:, None]
        return frames - avg_pool1d(frames, 15, 1, 7, count_include_pad=False)

    wanted = waves(guarded)
    size, missing = (avg_pool1d(wanted * x, 45) for x in (wanted, -waves(error)))
    return (missing / (size + 5e-4 * power[:, None, None]) - 0.02).clamp(0, 1).mean((1, 2))


def loss_of(y: Tensor, baseline: Tensor, data: dict[str, Tensor], part: slice) -> Tensor:
    """The error in dB, with and without the baseline, plus the penalties that guard safety."""
    clean, counts = data["clean"][:, part], data["counts"][:, part].clone()
    if part.start == 0:  # the first second has no past to go on
        counts[:, :45] *= 0.1
    removed = decibels(y - clean, counts, data["power"], -32)
    kept = decibels(y + baseline - clean - data["wander"][:, part], counts, data["power"], -39)
    error = torch.lerp(removed, kept, data["keeps_baseline"])
    harm = softplus(error - 10 * data["harmless"].log10() + 2.5)
    lost = share_lost((y - clean) * counts, counts * data["guarded"][:, part], data["power"])
    return (error + HARM * harm + GUARD * lost).mean()


def batches(rng: np.random.Generator, source: corpus.Corpus, lags: dict[int, float]) -> Iterator:
    """An endless supply of (look-ahead, batch). `lags` may change along the way."""
    waiting = []
    while True:
        lag = int(rng.choice(list(lags), p=list(lags.values())))
        n = (PART * PARTS + 1) * layout.HOP
        waiting.append((lag, batch([example(rng, source, n) for _ in range(BATCH)], lag)))
        yield waiting[-1]
        if len(waiting) > REPLAY:
            yield waiting.pop(0)


def steps(supply: Iterator, rng: np.random.Generator) -> Iterator:
    """One stream of (look-ahead, batch, part, carried state)."""
    carry: dict = {}
    for lag, data in supply:
        # Some batches inherit the last one's cells: the network must cope with any past.
        carry = {"lstm": carry["lstm"]} if carry and rng.random() < 0.3 else {}
        for start in range(0, PART * PARTS, PART):
            yield lag, data, slice(start, start + PART), carry


def optimisers(network: Network, rate: float) -> list[torch.optim.Optimizer]:
    """Muon for the hidden matrices, AdamW for the rest."""
    named = dict(network.named_parameters())
    hidden = [name for name, p in named.items() if p.ndim == 2 and ".out." not in name]
    matrices = [named.pop(name) for name in hidden]
    return [
        torch.optim.Muon(matrices, rate, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(named.values(), rate, betas=(0.9, 0.98), weight_decay=0),
    ]


def train(source: corpus.Corpus, total: int, seed: int, output: Path) -> None:
    """Train for `total` steps, saving the weights along the way."""
    torch.manual_seed(seed)
    rng, network, lags = np.random.default_rng(seed), Network(), dict(EARLY)
    supply = batches(rng, source, lags)
    streams = [steps(supply, rng) for _ in range(STREAMS)]
    for index, stream in enumerate(streams):
        for _ in range(index):
            next(stream)
    both, peak, losses = optimisers(network, 0), 3e-3, []
    for step in range(total):
        if step == int(TWINS_FROM * total):
            for twin, original in TWINS.items():
                network.start_head(twin, original)
            lags.clear()
            lags.update(LATE)
        lag, data, part, carry = next(streams[step % STREAMS])
        loss = loss_of(*network(data, lag, part, carry), data, part)
        network.zero_grad()
        loss.backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 3).isfinite():
            for optimiser in both:
                optimiser.param_groups[0]["lr"] = peak * min((step + 1) / 100, 1 - step / total)
                optimiser.step()
            losses.append(loss.item())
        if (step + 1) % 500 == 0 or step + 1 == total:
            print(f"step {step + 1}: {np.mean(losses[-500:]):.2f} dB", flush=True)
            weights.save(network.layers(), output)
            torch.save(network.state_dict(), output.with_suffix(".pt"))


def main() -> None:
    """Parse the flags and train."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("RTDENOISE_DATA"))
    parser.add_argument("--steps", type=int, default=16_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=weights.PATH)
    args = parser.parse_args()
    if args.data is None:
        parser.error("name the folder of PhysioNet records with --data")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(corpus.load(args.data), args.steps, args.seed, args.output)


if __name__ == "__main__":
    main()
