import numpy as np
import pytest

from tlpe_adapters.squeezed_stamps import SqueezeWatch, are_squeezed

FRAMES = np.arange(17, 520)


def stamps_ns(step_s, rate=50):
    return (1_700_000_000 + FRAMES // rate) * 10**9 + np.round(FRAMES % rate * step_s * 1e9).astype(
        int
    )


@pytest.mark.parametrize("step_s", [0.0048, 0.005, 1 / 60, 0.02 * 1e6 / 2**24, 0.02e-3])
def test_every_stamp_of_a_squeezed_stream_is_condemned(step_s):
    time_ns = stamps_ns(step_s)
    assert are_squeezed(time_ns).all()
    watch = SqueezeWatch(50)
    first = watch.review(time_ns[:140])
    one_by_one = [watch.review(time_ns[n : n + 1])[0] for n in range(140, len(time_ns))]
    assert first.all()
    assert all(one_by_one)


def test_gaps_rounding_jitter_and_a_misdeclared_rate_are_not():
    random = np.random.default_rng(0)
    exact_ns = stamps_ns(1 / 60, rate=60)
    tails_lost = exact_ns[FRAMES % 60 < 31 + FRAMES // 60]
    jittered = exact_ns + random.integers(0, 8_000_000, len(FRAMES))
    for time_ns in (
        exact_ns // 10**7 * 10**7,
        tails_lost,
        jittered,
        np.delete(jittered, range(90, 115)),
    ):
        assert not are_squeezed(time_ns).any()
    assert not SqueezeWatch(30).review(exact_ns).any()


def test_a_stream_is_trusted_again_once_its_clock_is_mended():
    watch = SqueezeWatch(50)
    watch.review(stamps_ns(0.0048)[:233])
    mended = watch.review(stamps_ns(0.02)[233:])
    assert not mended.any()
    assert not watch.is_squeezed
