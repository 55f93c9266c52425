"""The audit must be able to fail."""

import numpy as np
import pytest

from tests.faults.audit import Audit

HOMES = 40
HEADER = "id,r_c_per_kw,c_kwh_per_c,rated_kw,cop,lock_s,min_c,max_c,start_c,start_on"


def audit_of(folder, switches=(), first_c=25.0):
    """Homes of 3 kW, the odd ones on, for 600 s; so 60 kW unless they switch."""
    homes = [f"h{n},3,2,3,3,180,23,27,{25.0 if n else first_c},{n % 2}" for n in range(HOMES)]
    power_kw = np.full(300, 60.0)
    for time_s, _, on in switches:
        power_kw[time_s // 2 :] += 3 if on else -3
    tables = {
        "devices": [HEADER, *homes],
        "fleet": [
            "time_s,outdoor_c,power_kw",
            *(f"{2 * n},35.0,{p}" for n, p in enumerate(power_kw)),
        ],
        "switches": ["time_s,id,on", *(f"{time_s},h{n},{on}" for time_s, n, on in switches)],
    }
    for name, rows in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(rows))
    return Audit(folder)


SWAP = [(10, 2, 1), (10, 3, 0)]
HERD = [(10, 2, 1), (10, 4, 1), (10, 6, 1), (12, 1, 0), (12, 3, 0), (12, 5, 0)]


def test_a_sound_run_passes(tmp_path):
    audit_of(tmp_path, [*SWAP, (190, 2, 0), (190, 3, 1)]).assert_survived(60, 4)


@pytest.mark.parametrize(
    ("switches", "first_c", "cause"),
    [
        ([*SWAP, (188, 2, 0), (188, 3, 1)], 25.0, "lockout"),
        (SWAP, 26.9, "comfort"),
        ([(10, 1, 0)], 25.0, "tracking"),
        (HERD, 25.0, "spike"),
    ],
)
def test_each_broken_promise_is_caught(tmp_path, switches, first_c, cause):
    with pytest.raises(AssertionError, match=f"^{cause}"):
        audit_of(tmp_path, switches, first_c).assert_survived(60, 4)
