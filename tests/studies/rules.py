"""Are the rules in tests/ground/rules.py kept on random sites? Two in three have uncertain inputs.

python -m tests.studies.rules [--sites 300] [--first 0]
"""

import argparse
import time

from soilbayes.ground.design import dataset
from tests.ground.rules import RULES, trial

DRAWS = 20


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=300)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    dataset.SECTION = 1  # no rule looks at the section, which takes half of the time
    found = {rule: [] for rule in RULES}
    for seed in range(options.first, options.first + options.sites):
        case = trial(seed, seed % 3 > 0, DRAWS)
        for rule in RULES:
            if (gap := rule(*case)) is not None:
                found[rule].append(gap)
                if gap > 1:
                    print(f"Site {seed} breaks {rule.__name__}, by {gap:.2f} of what is allowed.", flush=True)
    print(f"{options.sites} sites in {time.process_time():.0f} CPU s.")
    for rule, gaps in found.items():
        broken = sum(gap > 1 for gap in gaps)
        most = max(gaps, default=0)
        print(f"{rule.__name__:17} broken on {broken} of {len(gaps)}; at most {most:.2f} of what is allowed")
    return int(any(gap > 1 for gaps in found.values() for gap in gaps))


if __name__ == "__main__":
    raise SystemExit(main())
