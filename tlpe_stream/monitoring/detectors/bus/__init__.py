"""Watches the instrument transformers of one bus against one another. It needs no far end.

    blocks      ten seconds of a bus's samples, and which channels are live in them
    pair        one voltage against another: its level, and each excursion from it
    excursion   whether an excursion is a transformer's step or switching
    instant     which of two voltages jumped
    pairs        all pairs in one phase, and the odd one among them
    steps       who is to blame for a step
    standing    what is wrong from the first minute
    creep       what has moved too slowly to be a step
    voltages    drives those for a bus's voltages
    sums        one block's sum of the currents, and the evidence in many
    currents    what is wrong with that sum
    findings    what was found, and the words for it
    report      what the network solve and the views get
    monitor     one bus, from its track to its report

A complex number here is often two real ones, a ratio's part and an angle's: see `parts`.
"""
