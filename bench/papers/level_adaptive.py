"""The level-adaptive threshold: ten symlets, eight depths, five rules, and its open readings."""

import math
from unittest import mock

from trials import Bench, Filter, claims, engine, ranked, table

from rtdenoise.engine.wavelets import rules, thresholds

SNR_DB = 5
NOISES = ("bw", "ma", "em")
# The paper's gains, from its Tables 1 to 3.
BY_SYMLET = {
    "bw": (0.006, 0.013, 0.015, 0.024, 0.021, 0.016, 0.018, 0.013, 0.009, 0.005),
    "ma": (1.843, 1.924, 2.462, 2.945, 2.762, 2.229, 2.674, 2.343, 1.975, 2.068),
    "em": (0.167, 0.271, 0.209, 0.231, 0.253, 0.257, 0.216, 0.167, 0.135, 0.114),
}
BY_DEPTH = {
    "bw": (0.003, 0.006, 0.011, 0.019, 0.023, 0.021, 0.008, 0.006),
    "ma": (1.206, 1.856, 2.351, 3.126, 2.987, 3.024, 2.862, 1.684),
    "em": (0.087, 0.654, 0.124, 0.184, 0.234, 0.264, 0.162, 0.036),
}
BY_RULE = {
    "sure": 0.005,
    "universal": 0.153,
    "minimax": 0.067,
    "s-median": 0.197,
    "level-adaptive": 0.228,
}


def variant(order: int = 4, levels: int = 6, rule: str = "level-adaptive") -> Filter:
    wavelet = f"sym{order}" if order > 1 else "haar"
    return engine("dwt", wavelet=wavelet, levels=levels, rule=rule, shrink="soft")


def reading(b: float = 0, falling: bool = False, bracketed: bool = False) -> Filter:
    """The method with formula 7 read another way."""

    def plan(rule: str, j: int, depth: int, count: int, window: int) -> tuple[int, float]:
        share = (depth + 1 - j if falling else j) / depth
        exponent = (depth - j) / depth if bracketed else depth - j / depth
        return rules.FIXED, share * math.sqrt(2 * math.log(window)) / (2**exponent + b)

    with mock.patch.object(thresholds, "plan_rule", plan):
        return variant()


def run(bench: Bench) -> list[str]:
    def sweep(filters: dict[int, Filter]) -> dict[str, dict[int, float]]:
        return {k: {n: bench.gain(f, k, SNR_DB) for n, f in filters.items()} for k in NOISES}

    def beside(ours: dict[str, dict[int, float]], paper: dict[str, tuple]) -> list[list[object]]:
        pairs = [(("paper", paper[k]), ("ours", ours[k].values())) for k in NOISES]
        return [
            [f"`{kind}`, {who}", *gains]
            for kind, pair in zip(NOISES, pairs, strict=True)
            for who, gains in pair
        ]

    symlets = sweep({order: variant(order, 4) for order in range(1, 11)})
    depths = sweep({levels: variant(4, levels) for levels in range(3, 11)})
    by_rule = {rule: bench.gain(variant(rule=rule), "mix", SNR_DB) for rule in BY_RULE}
    readings = {
        "As printed, b = 0 (ours)": reading(),
        "b = 1": reading(b=1),
        "b = 10": reading(b=10),
        "Falling with depth, as the text says": reading(falling=True),
        "Exponent (J - j) / J, b = 1": reading(b=1, bracketed=True),
        "Exponent (J - j) / J, b = 1, falling": reading(b=1, falling=True, bracketed=True),
    }
    bw, ma, em = (depths[kind][6] for kind in NOISES)
    order, depth, rule = ranked(symlets["ma"])[0], ranked(depths["ma"])[0], ranked(by_rule)[0]
    spread = max(symlets["ma"].values()) - min(symlets["ma"].values())
    return [
        claims(
            ("It gains 3.1 dB on `ma` (we ask: within 1 dB)", f"{ma:z.2f} dB", abs(ma - 3.1) < 1),
            (
                "It gains next to nothing on `em` and `bw`: 0.18 and 0.02 dB",
                f"{em:z.2f} and {bw:z.2f}",
                max(abs(em), abs(bw)) < 0.5,
            ),
            (
                "sym4 is the best symlet on `ma`",
                f"sym{order} is, and all lie within {spread:.3f} dB",
                order == 4,
            ),
            ("Depths 6 to 8 are the best on `ma`", f"Depth {depth} is", 6 <= depth <= 8),
            (
                "It is the best of five rules on mixed noise",
                f"{by_rule['level-adaptive']:z.2f} dB; best is `{rule}`, {by_rule[rule]:z.2f}",
                rule == "level-adaptive",
            ),
        ),
        table(
            f"Gain in dB at {SNR_DB} dB: symlets at 4 levels, depths with sym4, rules on `mix`.",
            ["Symlet", *symlets["ma"]],
            beside(symlets, BY_SYMLET),
        ),
        table("", ["Depth", *depths["ma"]], beside(depths, BY_DEPTH)),
        table(
            "",
            ["Rule", *(f"`{name}`" for name in BY_RULE)],
            [["Paper", *BY_RULE.values()], ["Ours", *by_rule.values()]],
        ),
        table(
            "Gain in dB for each reading of the formula.",
            ["Reading", *(f"`{kind}`" for kind in (*NOISES, "white"))],
            (
                [name, *(bench.gain(denoise, kind, SNR_DB) for kind in (*NOISES, "white"))]
                for name, denoise in readings.items()
            ),
        ),
    ]
