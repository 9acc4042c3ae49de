"""From the batches of any streams to each line's screened samples, paired by frame slot.

    stream_clock      which of a stream's stamps to accept
    clock_comparison  which streams' stamps are far from the others'
    routing           where a stream carries a line's channels
    screening         which values are unusable, and why; with `holding` and `zeros`
    slots             the table in which a track's lanes wait for one another; `cells` fills it
    track             any channels' way through the table, as for a bus
    line_track        a line's, which makes samples of them
    sums              adds up the currents of a line's breakers
    realignment       repairs the pairing after one end's clock has stepped
    neighbours        adds the currents of coupled circuits
    aligner           drives them all

What comes out depends on the order of the frames, never on how they were cut into batches.
"""
