"""What the commands print and write."""

import json
from pathlib import Path
from typing import Any

import msmp_bayes as mb


def prepare_folder(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)


def print_result(fit: Any, table: Any) -> None:
    print(f"\n{table.reset_index().to_string(index=False, float_format='{:.1f}'.format)}")
    print("\nThe estimate is the posterior median, and lower and upper bound its 95% interval.")
    attrs = fit.attrs
    print(
        f"R-hat at most {attrs['max_rhat']:.3f}, bulk ESS at least {attrs['min_ess_bulk']:.0f}, {attrs['divergences']} divergences."
    )
    for problem in json.loads(attrs["warnings"]):
        print(f"WARNING: {problem}")


def write_results(fit: Any, folder: Path) -> None:
    import matplotlib

    matplotlib.use("agg")
    table = mb.abundance(fit)
    table.to_csv(folder / "abundance.csv", float_format="%.10g")
    summary = {"animals": fit["constant_data"]["animals"].item(), "N": table["estimate"].iloc[-1].item()}
    summary |= {name: fit.attrs[name] for name in ("max_rhat", "min_ess_bulk", "divergences", "best_log_density")}
    (folder / "summary.json").write_text(
        json.dumps(summary | {"warnings": json.loads(fit.attrs["warnings"])}, indent=2)
    )
    fit.to_netcdf(folder / "posterior.nc")
    mb.plot_abundance(fit).figure.savefig(folder / "abundance.png", dpi=150)
    print(f"Results are in {folder}")
