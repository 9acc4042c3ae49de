"""Two stations as an STTP publisher describes and sends them."""

import numpy as np

from tlpe_adapters.batch import LINE_STATIONS, SECOND_NS, Batch, Layout
from tools.sttp_publisher import metadata_rows

START_NS = 1_700_000_000 * SECOND_NS
LAYOUT = Layout(1, 30, LINE_STATIONS)


def metadata(*layouts, rows=()):
    return f"<DataSet>{''.join([*metadata_rows(layouts), *rows])}</DataSet>".encode()


def measured(frames, layout=LAYOUT, hertz=60.02):
    random, stations = np.random.default_rng(1), len(layout.stations)
    shape = (frames, len(layout.channel_names))
    return Batch(
        layout,
        START_NS + np.round(np.arange(frames) * 1e7 / layout.rate_fps).astype(np.int64) * 100,
        random.uniform(100, 200, shape) * np.exp(1j * random.uniform(-3, 3, shape)),
        np.zeros((frames, stations), np.uint16),
        np.zeros(frames, np.uint8),
        np.full((frames, stations), hertz),
    )


def of_station(batches, name):
    return Batch.joined([batch for batch in batches if batch.layout.stations[0].name == name])
