"""A small seeded table of losses, so that a change of policy shows. `benchmarks/timed_loss.py` judges one."""

import pytest

from gr_streamfec.analysis import make_traffic
from gr_streamfec.analysis.timed.planner import timed_case
from gr_streamfec.analysis.timed.run import run_timed
from gr_streamfec.loss import Link, parse_model

FADES = {"outages": parse_model("fades:30,80,700", 1), "loss": parse_model("independent:1%", 1)}
NOISE = {"loss": parse_model("independent:18%", 1)}

# Traffic and its seconds, the link, the round trip, the settings, and the percent that is late or lost.
TABLE = [
    ("steady", 30, FADES, None, {}, 5.70),
    ("steady", 30, FADES, None, {"fade": 0.08, "scatter": 0.01}, 3.57),
    ("steady", 30, FADES | {"bit_rate": 1.25e6}, None, {"overhead": "fill", "fade": 0.08}, 4.10),
    ("steady", 30, NOISE, None, {"scatter": 0.18}, 2.13),
    ("steady", 30, FADES, 0.06, {}, 0.63),
    ("voice", 60, FADES, None, {"protect": "bursts"}, 4.00),
    ("voice", 60, NOISE, 0.06, {}, 6.80),
    ("telemetry", 60, FADES, None, {"fade": 0.08}, 4.46),
    ("video", 20, FADES, None, {"protect": "video"}, 3.00),
    ("video", 20, FADES, 0.06, {}, 0.33),
    ("video", 20, NOISE, 0.06, {}, 1.67),
    ("video", 20, {"capacity": 2.3e6}, 0.06, {}, 9.67),
]


@pytest.mark.parametrize(("traffic", "seconds", "link", "round_trip", "settings", "percent"), TABLE)
def test_the_loss_is_as_it_was(traffic, seconds, link, round_trip, settings, percent):
    case = timed_case(Link(**link), make_traffic(traffic, seconds), 0.120, round_trip, **settings)
    assert 100 * run_timed(case).loss == pytest.approx(percent, rel=0.15, abs=0.1)


def test_a_shallow_queue_is_not_taken_for_a_narrow_path():
    outcome = run_timed(timed_case(Link(capacity=2.2e6, queue=0.05), make_traffic("video", 30), 0.120, 0.06))
    assert outcome.packet_loss > 0.05 and "--mtu" not in outcome.warning
