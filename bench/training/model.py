"""The network of `auto` in PyTorch, with the filter that it steers, so that both can be trained."""

import numba
import numpy as np
import torch
from frames import ANCHOR, HIGH, LOW, SCALE
from torch import Tensor, nn

from rtdenoise.engine.auto import layout as L

STEP = L.HOP // L.KNOTS


@numba.njit(fastmath=True)
def _filter(gains, rate, aim, levels, bands, template, knots, y, baseline):
    for e in range(len(y)):
        for f in range(y.shape[1]):
            moved = knots[e, f] + rate[e, f] * (aim[e, f] - knots[e, f])
            knots[e, f + 1] = min(max(moved, levels[e, f, LOW]), levels[e, f, HIGH])
            for i in range(L.HOP):
                level = knots[e, f] + (knots[e, f + 1] - knots[e, f]) * (i + 1) / L.HOP
                k, late, total = f * L.KNOTS + i // STEP, (i % STEP + 1) / STEP, 0.0
                for b in range(L.BANDS):
                    cut = gains[e, k, 0, b] * (1 - late) + gains[e, k + 1, 0, b] * late
                    borrowed = gains[e, k, 1, b] * (1 - late) + gains[e, k + 1, 1, b] * late
                    own = bands[e, f, i, b] - (level if b == L.LEVELS else 0)
                    total += (1 - cut) * own + borrowed * template[e, f, i, b]
                y[e, f, i], baseline[e, f, i] = total, level


@numba.njit(fastmath=True)
def _filter_gradient(gains, rate, aim, levels, bands, template, knots, dy, dlevel, dg, dr, da):
    for e in range(len(dy)):
        later = 0.0  # the gradient at the knot that ends the frame
        for f in range(dy.shape[1] - 1, -1, -1):
            earlier = 0.0
            for i in range(L.HOP):
                along = (i + 1) / L.HOP
                level = knots[e, f] + (knots[e, f + 1] - knots[e, f]) * along
                k, late, d = f * L.KNOTS + i // STEP, (i % STEP + 1) / STEP, dy[e, f, i]
                for b in range(L.BANDS):
                    own = bands[e, f, i, b] - (level if b == L.LEVELS else 0)
                    dg[e, k, 0, b] -= d * own * (1 - late)
                    dg[e, k + 1, 0, b] -= d * own * late
                    dg[e, k, 1, b] += d * template[e, f, i, b] * (1 - late)
                    dg[e, k + 1, 1, b] += d * template[e, f, i, b] * late
                cut = gains[e, k, 0, L.LEVELS] * (1 - late) + gains[e, k + 1, 0, L.LEVELS] * late
                through = dlevel[e, f, i] - d * (1 - cut)
                later += through * along
                earlier += through * (1 - along)
            if not levels[e, f, LOW] < knots[e, f + 1] < levels[e, f, HIGH]:
                later = 0.0
            dr[e, f], da[e, f] = later * (aim[e, f] - knots[e, f]), later * rate[e, f]
            later = earlier + later * (1 - rate[e, f])


class SteeredFilter(torch.autograd.Function):
    """Gains and baseline steering in; the signal less its baseline, and that baseline, out."""

    @staticmethod
    def forward(ctx, gains, rate, aim, levels, bands, template, start):
        arrays = [t.detach().contiguous().numpy() for t in (gains, rate, aim, levels, bands)]
        knots = np.zeros((len(rate), rate.shape[1] + 1), np.float32)
        knots[:, 0] = start.numpy()
        ctx.arrays = [*arrays, template.contiguous().numpy(), knots]
        y, baseline = torch.empty(bands.shape[:3]), torch.empty(bands.shape[:3])
        _filter(*ctx.arrays, y.numpy(), baseline.numpy())
        return y, baseline

    @staticmethod
    def backward(ctx, dy, dlevel):
        gradients = [np.zeros_like(array) for array in ctx.arrays[:3]]
        incoming = (dy.contiguous().numpy(), dlevel.contiguous().numpy())
        _filter_gradient(*ctx.arrays, *incoming, *gradients)
        return *map(torch.from_numpy, gradients), None, None, None, None


def _squash(x: Tensor) -> Tensor:
    x = (0.4 * x).clamp(-1e6, 1e6)
    return x * torch.rsqrt(1 + x * x / 36)


class Head(nn.Module):
    """Turns the trunk's summaries into steering, for one look-ahead."""

    def __init__(self, lag: int) -> None:
        super().__init__()
        self.wide = nn.Linear(L.HEAD_INPUTS, L.WIDE)
        self.narrow = nn.Linear(L.WIDE, L.NARROW)
        self.out = nn.Linear(L.NARROW, L.OUTPUTS)
        # The trends start as means around the output: of the level, of the residual over two
        # widths, and of the median.
        age, trend = torch.arange(L.SLOW - 1, -1, -1.0), torch.zeros(L.TRENDS, 3, L.SLOW)
        starts = ((L.LEVEL, 1), (L.RESIDUAL, 2), (L.RESIDUAL, 8), (L.MEDIANS, 25))
        for index, (row, width) in enumerate(starts):
            bell = torch.exp(-0.5 * ((age - max(lag - 3, 0) / L.HOP) / width) ** 2)
            trend[index, row] = bell / bell.sum()
        self.trend = nn.Parameter(trend * 10)  # stored large, so that they learn slowly
        with torch.no_grad():
            self.out.weight *= 0.3
            self.out.bias.zero_()
            self.out.bias[: L.GAINS].view(L.KNOTS, 2, L.BANDS)[:, 0] = -1.5
            self.out.bias[L.RATE] = -2


class Network(nn.Module):
    """The trunk and every head."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Linear(L.FEATURES, L.EMBEDDING)
        self.recur = nn.LSTM(L.EMBEDDING, L.CELLS, batch_first=True)
        self.summarise = nn.Linear(L.CELLS, L.SUMMARY)
        self.heads = nn.ModuleDict({str(lag): Head(lag) for lag in L.HEADS})
        with torch.no_grad():  # cells start with memories from 2 frames to 2 seconds
            memory = torch.linspace(0, 4.5, L.CELLS)
            self.recur.bias_ih_l0[L.CELLS : 2 * L.CELLS] = memory
            self.recur.bias_ih_l0[: L.CELLS] = -0.7 * memory

    def forward(self, batch: dict[str, Tensor], lag: int, part: slice, carry: dict) -> tuple:
        """Filter the frames `part` of a batch. `carry` holds the state between parts."""
        head, count = self.heads[str(lag)], len(batch["levels"])
        levels, template = batch["levels"][:, part], batch["template"][:, part]
        frames, scale, anchor = levels.shape[1], levels[..., SCALE], levels[..., ANCHOR]

        slow = batch["slow"][..., part.start : part.stop + L.SLOW - 1].double()
        size, taps = slow.shape[-1], head.trend.double() / 10
        spectrum = torch.fft.rfft(slow, 512)[:, None] * torch.fft.rfft(taps.flip(-1), 512)
        trends = torch.fft.irfft(spectrum.sum(2), 512)[..., L.SLOW - 1 : size].transpose(1, 2)
        trends = (trends - anchor[..., None] * taps.sum((1, 2))).float()
        seen = _squash(2 * trends * torch.where(scale > 0, 1 / scale, 0)[..., None])

        with torch.autocast("cpu", torch.bfloat16):
            embedded = self.embed(batch["features"][:, part]).relu()
            hidden, state = self.recur(embedded, carry.get("lstm"))
            past = carry.get("summaries", torch.zeros(count, L.DEEPEST_TAP, L.SUMMARY).bfloat16())
            summaries = torch.cat([past, self.summarise(hidden)], 1)
            inputs = [summaries[:, L.DEEPEST_TAP - tap :][:, :frames] for tap in L.HEADS[lag]]
            rest = [batch["clues"][:, part], seen, torch.zeros(count, frames, 8 - L.TRENDS)]
            inputs += [tensor.bfloat16() for tensor in rest]
            narrow = head.narrow(head.wide(torch.cat(inputs, 2)).relu()).relu()
        steering, rate, shift, borrow, weights = head.out(narrow.float()).split(
            [L.GAINS, 1, 1, 1, L.OUTPUTS - L.FROM_TRENDS], 2
        )

        cut, share = steering.sigmoid().reshape(count, -1, 2, L.BANDS).unbind(2)
        gains = torch.stack([cut, cut * share], 2)
        gains = torch.cat([carry.get("gains", torch.zeros_like(gains[:, :1])), gains], 1)
        aim = anchor + shift[..., 0] * scale + borrow[..., 0] * template[..., -1, -1]
        aim = aim + (weights[..., : L.TRENDS] * trends).sum(2)
        start = carry.get("baseline", torch.zeros(count))
        y, baseline = SteeredFilter.apply(
            gains, rate[..., 0].sigmoid(), aim, levels, batch["bands"][:, part], template, start
        )
        carry["lstm"] = (state[0].detach(), state[1].detach().clamp(-20, 20))
        carry["summaries"] = summaries[:, -L.DEEPEST_TAP :].detach()
        carry["gains"], carry["baseline"] = gains[:, -1:].detach(), baseline[:, -1, -1].detach()
        return y, baseline

    @torch.no_grad()
    def start_head(self, lag: int, like: int) -> None:
        """Start one head as a copy of another, moved by whole frames to look further ahead."""
        head, frames = self.heads[str(lag)], max(lag - like, 0) // L.HOP
        head.load_state_dict(self.heads[str(like)].state_dict())
        head.trend.copy_(nn.functional.pad(head.trend, (-frames, frames)))
        for index, (tap, old) in enumerate(zip(L.HEADS[lag], L.HEADS[like], strict=True)):
            if tap != old + frames:
                head.wide.weight[:, index * L.SUMMARY : (index + 1) * L.SUMMARY] = 0

    def layers(self) -> dict[str, np.ndarray]:
        """The weights in the form that the product stores."""

        def matrix(weight: Tensor, bias: Tensor) -> np.ndarray:
            return torch.vstack([weight.T, bias]).detach().numpy()

        lstm, heads = self.recur, self.heads.values()
        joined = torch.hstack([lstm.weight_ih_l0, lstm.weight_hh_l0])
        layers = {"recur": [matrix(joined, lstm.bias_ih_l0 + lstm.bias_hh_l0)]}
        for name in ("embed", "summarise"):
            layers[name] = [matrix(*getattr(self, name).parameters())]
        for name in ("wide", "narrow", "out"):
            layers[name] = [matrix(*getattr(head, name).parameters()) for head in heads]
        layers["trend"] = [head.trend.detach().flatten(1).numpy() / 10 for head in heads]
        return {name: np.array(stack) for name, stack in layers.items()}
