"""The frame rates that can be aligned."""

# Faster streams would fill a line's slots in seconds. Slower rows are a historian's averages or
# snapshots, or come from a damaged configuration frame.
_SLOWEST_FPS, _FASTEST_FPS = 1 / 3600, 1000


def why_unusable(rate_fps: float) -> str | None:
    if _SLOWEST_FPS <= rate_fps <= _FASTEST_FPS:
        return None
    is_slow = 0 < rate_fps < 1
    rate = f"one frame in {1 / rate_fps:,.0f} s" if is_slow else f"{rate_fps:,.0f} frames/s"
    return (
        f"the data come at {rate}, where the rate must be from one frame an hour to "
        f"{_FASTEST_FPS:,} frames/s. Export or send them at a PMU's usual reporting rate"
    )
