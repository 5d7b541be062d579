"""The manual's table and chart of speed, from the rows of test_sizes.py."""

from collections import defaultdict

from pages import DOCS

TYPICAL = "2^20"


def by_estimator(rows):
    grouped = defaultdict(dict)
    for row in rows:
        grouped[row["estimator"]][row["n"]] = row
    return grouped


def ratios_by_length(rows):
    lengths = list(dict.fromkeys(row["n"] for row in rows))
    return [
        {"estimator": name, "peer": next(iter(found.values()))["peer"]}
        | {n: found.get(n, {}).get("peer / ours", "-") for n in lengths}
        | {key: found.get(TYPICAL, {}).get(key, "-") for key in ("time", "memory", "ours / limit")}
        for name, found in by_estimator(rows).items()
    ]


def draw_ratios(rows):
    import matplotlib.pyplot as plt

    raced = [row for row in rows if row["peer / ours"] != "-"]
    names = list(by_estimator(raced))
    lengths = list(dict.fromkeys(row["n"] for row in raced))
    figure, ax = plt.subplots(figsize=(8, 1.2 + 0.3 * len(names)), layout="constrained")
    for k, (n, marker) in enumerate(zip(lengths, "osD^", strict=False)):
        own = [row for row in raced if row["n"] == n]
        ratios = [float(row["peer / ours"]) for row in own]
        places = [names.index(row["estimator"]) for row in own]
        colour = plt.get_cmap("viridis")(0.85 * k / len(lengths))
        ax.semilogx(ratios, places, marker, color=colour, label=f"$2^{{{n[2:]}}}$ samples")
    ax.axvline(1, color="0.3", linewidth=0.8)
    ax.set_yticks(range(len(names)), names)
    ax.invert_yaxis()
    ax.xaxis.set_major_formatter("{x:g}")
    ax.grid(color="0.9")
    ax.set_xlabel("times as fast as the peer, on one thread")
    figure.legend(loc="outside upper right", ncols=len(lengths), frameon=False)
    figure.savefig(DOCS / "benchmarks.png", dpi=100)
