"""Whole commands on Munich, against the plain `plan --engine grid`. Each target is 3 times."""

from pathlib import Path

import planner
from benchmarks.measuring import best_of, run_planner

MUNICH = Path(planner.__file__).parent / "demo" / "munich.h5"


def main():
    ends = [MUNICH, "--from", "-597.5,-262.5", "--to", "337.5,222.5"]
    plan = ["plan", *ends, "--threshold", -83, "--engine", "grid"]
    plain, _ = best_of(5, lambda: run_planner(*plan))
    print(f"plan: {plain:.2f} s")
    for label, arguments in {
        "sweep of 50 thresholds and 3 κ": ["sweep", *ends],
        "--max-outage 30": [*plan, "--max-outage", 30],
        "--max-outage 300": [*plan, "--max-outage", 300],
        "--handover-cost 100": [*plan, "--handover-cost", 100],
    }.items():
        seconds, _ = best_of(5, lambda arguments=arguments: run_planner(*arguments))
        print(f"{label}: {seconds:.2f} s, {seconds / plain:.2f} times")


if __name__ == "__main__":
    main()
