"""`analyse` on real populations whose size is known: python -m tests.validation.real.known_n. It needs MSMP_SHARED."""

import warnings

import pandas as pd

import msmp_bayes as mb
from tests.shared import shared
from tests.validation.targets import require

SIZES = {"rabbits": 135, "taxicabs": 420, "golf tees": 250, "hepatitis": 545, "stakes 1977": 150, "stakes 1978": 150}
LEAST_HELD = 10
LEAST_FINE = 8


def populations():
    """The name, the histories and the true size of each."""

    def read(name):
        return pd.read_csv(shared(f"data/known_n/{name.replace(' ', '_')}.csv"), dtype={"ch": str})

    for name, size in SIZES.items():
        yield name, read(name), size
    for year, table in read("possums known alive").groupby("year"):
        yield f"possums, {year}", table, table["true_n"].iloc[0]


def in_words(row):
    return f"{row['estimate']:.0f} ({row['lower']:.0f} to {row['upper']:.0f})"


def main():
    warnings.simplefilter("ignore", mb.FitWarning)
    rows, quietly = {}, {"random_seed": 1, "progressbar": False}
    for name, table, size in populations():
        data = mb.read_captures(table.filter(["ch", "freq"]), occasions="one")
        fits = {"constant": mb.sample(mb.closed(data), **quietly), "analyse": mb.analyse(data, **quietly)}
        totals = {model: mb.abundance(fit).loc["total"] for model, fit in fits.items()}
        rows[name] = {
            "caught": data.animals,
            "truth": size,
            **{model: in_words(total) for model, total in totals.items()},
            **{f"{model} holds": total["lower"] <= size <= total["upper"] for model, total in totals.items()},
            "if hard to catch": in_words(mb.assumptions(fits["analyse"]).loc["hard to catch", "total"]),
            "verdict": mb.verdict(fits["analyse"]).kind,
        }
    found = pd.DataFrame.from_dict(rows, "index")
    print(found.to_string())
    held = found["analyse holds"].sum()
    is_fine = found["verdict"] == "fine"
    require(
        {
            f"at least {LEAST_HELD} of {len(found)} are held: {held}": held >= LEAST_HELD,
            f"at least {LEAST_FINE} are fine: {is_fine.sum()}": is_fine.sum() >= LEAST_FINE,
            "none is fine with an interval that misses": found["analyse holds"][is_fine].all(),
        }
    )


if __name__ == "__main__":
    main()
