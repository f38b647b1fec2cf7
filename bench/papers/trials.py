"""What the studies share: noisy strips, the engine as a function, and Markdown tables."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np

from rtdenoise import Denoiser
from rtdenoise.engine.settings import Settings
from rtdenoise.engine.stage import BLOCK, Floats, Stage, new_block
from rtdenoise.evaluation import measures, nstdb
from rtdenoise.evaluation.experiment import add_noise
from rtdenoise.evaluation.reference import Reference, load_reference

Filter = Callable[[Floats], Floats]

FS, START_S, SECONDS = 360, 120, 30
RECORDS = [
    str(number)
    for number in (101, 102, 104, 106, 108, 109, 112, 114, 115, 116, 118, 119)
    + (122, 124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230)
]
BARE: dict[str, Any] = {"latency_ms": None, "baseline": False, "mains": None}
BARE_SETTINGS = Settings(FS, **BARE)


@dataclass
class Bench:
    """Strips of ECG. Every filter gets the same noise on each."""

    references: Sequence[Reference]
    nstdb: str
    seed: int
    _noisy: dict[tuple[str, float], list[Floats]] = field(default_factory=dict, init=False)

    @classmethod
    def load(cls, data: Path | None, records: Sequence[str], seed: int) -> Self:
        specs = [str(data / "mitdb" / number) if data else number for number in records]
        folder = nstdb.locate(data / "nstdb") if data else nstdb.download()
        return cls([load_reference(spec, START_S, SECONDS) for spec in specs], str(folder), seed)

    def measure(self, denoise: Filter, kind: str, snr_db: float) -> dict[str, float]:
        """Each measure's mean over the strips. The two errors are relative to the noise."""
        if (kind, snr_db) not in self._noisy:
            self._noisy[kind, snr_db] = [
                add_noise(r, kind, snr_db, self.seed, self.nstdb) for r in self.references
            ]
        rows = []
        for r, noisy in zip(self.references, self._noisy[kind, snr_db], strict=True):
            signals = r.samples, noisy, denoise(noisy), measures.qrs_mask(r.beats, len(noisy), FS)
            row = measures.measure(*(x[r.scored] for x in signals))
            error = 10 ** (-row["snr_improvement_db"] / 20)
            rows.append(row | {"error": error, "qrs_error": error * row["l2_qrs"] / row["l2"]})
        return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}

    def gain(self, denoise: Filter, kind: str, snr_db: float) -> float:
        """The mean SNR improvement in dB."""
        return self.measure(denoise, kind, snr_db)["snr_improvement_db"]


def engine(method: str, **options: Any) -> Filter:
    """A method at its natural delay with no baseline or mains stage, unless `options` say so."""
    denoiser = Denoiser(FS, method=method, **BARE | options)
    return lambda x: np.concatenate([denoiser.process(x), denoiser.flush()])


def staged(stage: Stage) -> Filter:
    """A variant of a method that the public options cannot ask for."""

    def denoise(x: Floats) -> Floats:
        for array in stage.state:
            array.fill(0)
        y, block = np.pad(x - x[0], (0, stage.delay), "edge"), new_block(1)
        for part in np.split(y, range(BLOCK, len(y), BLOCK)):
            block[0, : len(part)] = part
            stage.run(block, len(part))
            part[:] = block[0, : len(part)]
        return y[stage.delay :] + x[0]

    return denoise


def table(caption: str, head: Iterable[object], rows: Iterable[Iterable[object]]) -> str:
    """A Markdown table under a caption. Floats get two decimals."""

    def line(cells: Iterable[object]) -> str:
        texts = (f"{c:z.2f}" if isinstance(c, float) else str(c) for c in cells)
        return f"| {' | '.join(texts)} |"

    head = list(head)
    return "\n".join(
        [
            *([caption, ""] if caption else []),
            line(head),
            "|---" * len(head) + "|",
            *map(line, rows),
        ]
    )


def claims(*rows: tuple[str, str, bool]) -> str:
    """Each claim beside our figure, and a verdict that the figures decide."""
    judged = [
        (claim, ours, "Holds" if holds else "**Does not hold**") for claim, ours, holds in rows
    ]
    return table("", ["The paper's claim", "Our figure", "Verdict"], judged)


def ranked(scores: dict[Any, float]) -> list[Any]:
    """The keys, highest score first."""
    return sorted(scores, key=scores.__getitem__, reverse=True)
