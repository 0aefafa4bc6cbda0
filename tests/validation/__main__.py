"""Check a range of seeds. From tests/: python -m validation START STOP [--prices] [--no-scip]"""

import argparse
import json
import time

from validation.generator import random_case
from validation.trial import run_trial, shares


def main():
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("start", type=int)
    parser.add_argument("stop", type=int, nargs="?", help="not included; by default START + 1")
    parser.add_argument("--prices", action="store_true", help="check prices and shadow prices too")
    parser.add_argument("--no-scip", action="store_true", help="do not compare with SCIP")
    parser.add_argument("--case", action="store_true", help="only print each case, as JSON")
    arguments = parser.parse_args()
    seeds = range(arguments.start, arguments.stop or arguments.start + 1)
    if not seeds:
        parser.error("STOP must be above START")
    if arguments.case:
        for seed in seeds:
            print(json.dumps(random_case(seed)))
        return 0

    started, trials = time.perf_counter(), []
    for seed in seeds:
        try:
            trial = run_trial(seed, scip=not arguments.no_scip, prices=arguments.prices)
        except Exception as error:
            error.add_note(f"at seed {seed}")
            raise
        trials.append(trial)
        if trial.faults or not trial.proven:
            print(trial, flush=True)
    faulty = sum(bool(trial.faults) for trial in trials)
    summary = ", ".join(f"{name} {share:.1%}" for name, share in shares(trials).items() if share)
    print(f"{len(trials)} cases in {time.perf_counter() - started:.0f} s, {faulty} with faults")
    print(summary)
    return 1 if faulty else 0


if __name__ == "__main__":
    raise SystemExit(main())
