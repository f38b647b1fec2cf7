"""El B'charri et al.: seven rules by five shrink functions, the depth, and nine noises."""

from dataclasses import replace

import numpy as np
from trials import BARE_SETTINGS, SECONDS, Bench, Filter, claims, engine, ranked, staged, table

from rtdenoise.engine.wavelets.dualtree import dual_tree
from rtdenoise.engine.wavelets.recipe import Recipe, build_stage
from rtdenoise.engine.wavelets.rules import RULES
from rtdenoise.engine.wavelets.shrink import SHRINKS
from rtdenoise.evaluation.reference import SYNTHETIC, load_reference

SEVEN, TH7 = RULES[:7], "modified-unified"
NOISES = ("white", "pink", "brown", "blue", "violet", "bw", "em", "ma", "mix")
SNR_DB = 5


def tuned(rule: str, shrink: str, levels: int = 4) -> Filter:
    source = "level-1" if rule == "universal" else "spread"
    recipe = Recipe(dual_tree("farras"), levels, rule, shrink, source)
    return staged(build_stage(recipe, BARE_SETTINGS))


def run(bench: Bench) -> list[str]:
    def white(denoise: Filter) -> float:
        return bench.gain(denoise, "white", SNR_DB)

    grid = {rule: [white(tuned(rule, shrink)) for shrink in SHRINKS] for rule in SEVEN}
    usual = {r: white(engine("dtcwt", levels=4, rule=r, shrink="hyperbolic")) for r in SEVEN}
    plain = white(engine("dwt", wavelet="sym5", levels=4, rule=TH7, shrink="hyperbolic"))
    depths = {levels: white(tuned(TH7, "hyperbolic", levels)) for levels in range(1, 9)}
    method = engine("tuned-dualtree", baseline=True)
    model = replace(bench, references=[load_reference(SYNTHETIC, 0, SECONDS, seed=bench.seed)])
    real, synthetic = ({k: b.gain(method, k, SNR_DB) for k in NOISES} for b in (bench, model))

    rival = next(rule for rule in ranked(usual) if rule != TH7)  # the one column on equal terms
    hardest = [kind for kind in ranked(real)[::-1] if kind != "mix"][:3]
    best_depth, spread = ranked(depths)[0], float(np.ptp(grid[TH7]))
    return [
        claims(
            (
                "Th7, `modified-unified`, is the best of seven rules",
                f"{usual[TH7]:.2f} dB against {usual[rival]:.2f} for `{rival}`, in the last column",
                usual[TH7] > usual[rival],
            ),
            (
                "The shrink function matters little (we ask: under 1 dB)",
                f"Th7 varies by {spread:.2f} dB",
                spread < 1,
            ),
            ("Shrinking J - 4 = 4 levels is best", f"{best_depth} are best", best_depth == 4),
            (
                "Flicker (`pink`), `em` and `ma` are the hardest single noises",
                "The hardest are " + ", ".join(f"`{kind}`" for kind in hardest),
                set(hardest) == {"pink", "em", "ma"},
            ),
            (
                "The dual tree beats a plain DWT",
                f"{usual[TH7]:.2f} dB against {plain:.2f} for sym5, with Th7 and `hyperbolic`",
                usual[TH7] > plain,
            ),
        ),
        table(
            f"Gain in dB on white noise at {SNR_DB} dB. The last column takes the noise level from "
            "the median magnitude, as `dtcwt` does and as Th1 does throughout.",
            ["Rule", *(f"`{shrink}`" for shrink in SHRINKS), "`hyperbolic`, usual estimate"],
            ([f"Th{k} `{r}`", *grid[r], usual[r]] for k, r in enumerate(SEVEN, 1)),
        ),
        table("", ["Levels shrunk", *depths], [["Gain, dB", *depths.values()]]),
        table(
            f"Gain in dB of the whole method, approximation zeroed, at {SNR_DB} dB.",
            ["Signal", *(f"`{kind}`" for kind in NOISES)],
            [["MIT-BIH", *real.values()], ["McSharry's model", *synthetic.values()]],
        ),
    ]
