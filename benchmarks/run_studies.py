"""
Run the papers' simulation studies, and rewrite the results that ship with mitve.

    python benchmarks/run_studies.py [NAME ...] [--folder studies] [--scheduler ADDRESS]

Replicates are kept in the folder, so an interrupted run resumes.
"""

import argparse
from pathlib import Path

import pandas as pd

from mitve_core.simulation import STUDIES, run_study

RESULTS = Path(__file__).parents[1] / "data" / "simulation_results.csv"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", default=list(STUDIES))
    parser.add_argument("--folder", type=Path, default=Path("studies"))
    parser.add_argument("--scheduler")
    options = parser.parse_args()
    if unknown := set(options.names) - set(STUDIES):
        parser.error(f"no study {', '.join(sorted(unknown))}; choose from {', '.join(STUDIES)}")
    kept = dict(list(pd.read_csv(RESULTS).groupby("study"))) if RESULTS.exists() else {}
    for name in options.names:
        scenario, replicates, seed = STUDIES[name]
        study = run_study(scenario, replicates, options.folder / name, seed=seed, scheduler=options.scheduler)
        print(
            f"{name}: {replicates} replicates; failures: {study.failures['replicates'].to_dict()}", flush=True
        )
        kept[name] = pd.concat({name: study.summary.drop(columns="warned")}, names=["study"]).reset_index()
        pd.concat(kept[key] for key in STUDIES if key in kept).to_csv(
            RESULTS, index=False, float_format="%.4g"
        )


if __name__ == "__main__":
    main()
