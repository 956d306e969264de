"""However many engines there are, their heartbeats leave the controller time for checkpoints."""

import pytest

from mrip.backends.host import probe_seconds
from mrip_engines.serving.link import Pulse
from mrip_protocol.limits import MAX_ENGINES


@pytest.mark.parametrize(("engines", "seconds"), [(2, 0.5), (4000, 2.0), (MAX_ENGINES, 5.0)])
def test_heartbeats_slow_down_with_the_probes(engines, seconds):
    pulse = Pulse()
    pulse.probed(100.0)
    assert pulse.seconds == 0.5
    pulse.probed(100.0 + probe_seconds(engines))
    assert pulse.seconds == pytest.approx(seconds)


def test_a_controller_that_was_suspended_slows_them_only_until_its_next_probe():
    pulse = Pulse()
    for now, seconds in [(0.0, 0.5), (600.0, 5.0), (600.5, 0.5)]:
        pulse.probed(now)
        assert pulse.seconds == seconds
