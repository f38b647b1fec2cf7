"""Tikkanen: four rules, soft and hard, DWT and packets, over the strip and inside the QRS."""

from itertools import product
from statistics import fmean

from trials import Bench, claims, engine, table

RULES = ("sure", "heuristic-sure", "universal", "minimax")
NOISES, SHRINKS = ("white", "uniform", "ar4"), ("soft", "hard")
DEPTHS = range(2, 8)
SNR_DB = 5

# The paper's Tables 1 to 4, rounded: the error over the strip, then inside the QRS, for each rule.
PAPER = {
    ("dwt", "white", "soft"): ((449, 446, 573, 538), (286, 301, 259, 446)),
    ("dwt", "white", "hard"): ((661, 540, 445, 532), (275, 260, 320, 288)),
    ("dwt", "uniform", "soft"): ((445, 445, 576, 533), (284, 297, 259, 440)),
    ("dwt", "uniform", "hard"): ((646, 544, 446, 526), (270, 262, 322, 289)),
    ("dwt", "ar4", "soft"): ((364, 363, 394, 390), (209, 230, 214, 201)),
    ("dwt", "ar4", "hard"): ((526, 383, 365, 482), (222, 210, 224, 226)),
    ("packet", "white", "soft"): ((466, 448, 866, 594), (271, 302, 607, 381)),
    ("packet", "white", "hard"): ((705, 527, 506, 699), (271, 254, 272, 288)),
    ("packet", "uniform", "soft"): ((462, 449, 859, 591), (267, 301, 603, 378)),
    ("packet", "uniform", "hard"): ((685, 527, 508, 696), (265, 264, 277, 287)),
    ("packet", "ar4", "soft"): ((746, 601, 2075, 1371), (324, 309, 866, 563)),
    ("packet", "ar4", "hard"): ((903, 651, 1416, 1021), (321, 258, 494, 391)),
}
Cell = tuple[str, str, str, str]  # method, noise, shrink, rule


def at_best_depth(bench: Bench, cell: Cell) -> tuple[float, float, int]:
    """The two errors, and the depth that the paper's procedure picks: that of least error."""
    method, kind, shrink, rule = cell
    options = {"wavelet": "coif5"} if method == "dwt" else {}
    options |= {"rule": rule, "shrink": shrink}
    options |= {"noise_from": "per-level" if kind == "ar4" else "level-1"}
    results = {j: bench.measure(engine(method, levels=j, **options), kind, SNR_DB) for j in DEPTHS}
    return min((result["error"], result["qrs_error"], j) for j, result in results.items())


def run(bench: Bench) -> list[str]:
    found = {(*row, rule): at_best_depth(bench, (*row, rule)) for row in PAPER for rule in RULES}
    unit = 446 / found["dwt", "white", "soft", "heuristic-sure"][0]
    whole, qrs = ({cell: unit * errors[k] for cell, errors in found.items()} for k in (0, 1))

    def rules_by_error(shrink: str) -> list[str]:
        return sorted(RULES, key=lambda rule: whole["dwt", "white", shrink, rule])

    def listed(shrink: str) -> str:
        return ", ".join(
            f"`{rule}` {whole['dwt', 'white', shrink, rule]:.0f}" for rule in rules_by_error(shrink)
        )

    def packet_over_dwt(errors: dict[Cell, float], *cells: tuple[str, ...]) -> list[float]:
        return [errors["packet", *c] / errors["dwt", *c] for c in product(*cells)]

    overall = packet_over_dwt(whole, NOISES, SHRINKS, RULES)
    coloured = packet_over_dwt(whole, ("ar4",), SHRINKS, RULES)
    inside = packet_over_dwt(qrs, NOISES[:2], SHRINKS, RULES)
    worse, better = sum(r > 1 for r in overall), sum(r < 1 for r in inside)
    share = (qrs[cell := ("dwt", "white", "soft", "heuristic-sure")] / whole[cell]) ** 2
    head = ["Method", "Noise", "Shrink", *(f"`{rule}`" for rule in RULES)]
    return [
        claims(
            (
                "With `soft`, `heuristic-sure` is best: 446, against 573 for `universal`",
                listed("soft"),
                rules_by_error("soft")[0] == "heuristic-sure",
            ),
            (
                "With `hard`, `universal` is best, at 445",
                listed("hard"),
                rules_by_error("hard")[0] == "universal",
            ),
            (
                "With `hard`, `sure` is worst, at 661",
                f"`{rules_by_error('hard')[-1]}` is",
                rules_by_error("hard")[-1] == "sure",
            ),
            (
                "Packets are no better than the DWT on the whole",
                f"{fmean(overall):.2f} times its error, on average",
                fmean(overall) >= 1,
            ),
            (
                "They are worse nearly everywhere: in 22 of 24 cases",
                f"In {worse} of 24",
                worse >= 20,
            ),
            (
                "On AR(4) noise, packets leave 2 to 5 times the error",
                f"{min(coloured):.1f} to {max(coloured):.1f} times",
                sum(r >= 2 for r in coloured) >= len(coloured) / 2,
            ),
            (
                "On white noises, packets are often better inside the QRS: in 11 of 16 cases",
                f"In {better} of 16",
                better >= 8,
            ),
            (
                "The DWT's error gathers in the QRS: 45 % of its energy, with the best `soft`",
                f"{100 * share:.0f} %",
                share > 1 / 3,
            ),
        ),
        table(
            f"L2 error over the strip at {SNR_DB} dB: ours, its depth, and (the paper's). "
            "Ours are scaled so that the first `heuristic-sure` is the paper's 446.",
            head,
            (
                [*row]
                + [
                    f"{whole[*row, rule]:.0f} at {found[*row, rule][2]} ({theirs})"
                    for rule, theirs in zip(RULES, PAPER[row][0], strict=True)
                ]
                for row in PAPER
            ),
        ),
        table(
            "L2 error inside the QRS, at the same depths and on the same scale.",
            head,
            (
                [*row]
                + [f"{qrs[*row, r]:.0f} ({q})" for r, q in zip(RULES, PAPER[row][1], strict=True)]
                for row in PAPER
            ),
        ),
    ]
