"""Steps some dwellings. Each line of JSON that comes in is answered by one.

The first line describes the run and its homes. Each later one has, for every home, a command
for each of its copies.
"""

import json
import os
import signal
import sys
from pathlib import Path


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Our parent ends us.
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # OCHRE prints.
    from ochre_dwelling import Plans
    from ochre_loads import LOADS

    run, homes, facts = json.loads(sys.stdin.readline()), [], []
    for home in run["homes"]:
        kind, plans = LOADS[home["kind"]], Plans(home, run, Path(run["folder"], home["id"]))
        known = kind.prepare(plans, home)
        homes.append([kind(plans, home) for _ in range(run["copies"])])
        facts.append(known | {"start_c": homes[-1][0].temp_c})
    print(json.dumps(facts), file=answers)
    for line in sys.stdin:
        states = [
            [load.step(share) for load, share in zip(copies, shares, strict=True)]
            for copies, shares in zip(homes, json.loads(line), strict=True)
        ]
        print(json.dumps(states), file=answers)


if __name__ == "__main__":
    main()
