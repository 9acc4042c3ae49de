"""STTP (IEEE 2664), as openPDC and openHistorian publish it. The sttpapi package speaks it.

Each station becomes a stream of its own: a publisher passes values on as they come, so each has
its own rate, delay and clock.
"""
