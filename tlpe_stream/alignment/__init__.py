"""From the batches of any streams to each line's screened samples, paired by frame slot.

    stream_clock   which of a stream's stamps to believe
    routing        where a stream carries a line's channels
    screening      which values are unusable, and why
    slots          the table in which a line's channels wait for one another
    realignment    mends the pairing after one end's clock has stepped
    track          one line's way through the table
    aligner        drives them all

What comes out depends on the order of the frames, never on how they were cut into batches.
"""
