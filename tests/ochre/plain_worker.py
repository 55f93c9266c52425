"""Speaks the worker's protocol for first-order rooms, so that the bridge runs without OCHRE."""

import json
import sys

OUTDOOR_C, TAU_S, DROP_C = 35.0, 7200.0, 24.0
RATED_KW, RUNNING_KW = 3.0, 2.5


class Room:
    def __init__(self, number):
        self.temp_c, self.on = 24.6 + 0.25 * number, False

    def step(self, share, step_s):
        if share is None:
            share = self.on = self.temp_c > (24.5 if self.on else 25.5)
        self.temp_c += (OUTDOOR_C - DROP_C * share - self.temp_c) * step_s / TAU_S
        return [self.temp_c, RUNNING_KW * (share > 0), 0.0, 0.0, 0.0]


def main():
    run = json.loads(sys.stdin.readline())
    homes = [[Room(int(home["id"][-1])) for _ in range(run["copies"])] for home in run["homes"]]
    print(json.dumps([{"rated_kw": RATED_KW, "start_c": home[0].temp_c} for home in homes]))
    for line in sys.stdin:
        states = [
            [room.step(share, run["step_s"]) for room, share in zip(rooms, shares, strict=True)]
            for rooms, shares in zip(homes, json.loads(line), strict=True)
        ]
        print(json.dumps(states))


if __name__ == "__main__":
    main()
