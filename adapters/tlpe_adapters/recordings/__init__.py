"""Recordings of every format, read as the batches that a live feed delivers."""

from tlpe_adapters.recordings.options import RecordingOptions
from tlpe_adapters.recordings.plain_csv import write_plain_csv
from tlpe_adapters.recordings.reading import read_recordings, separate_recordings
