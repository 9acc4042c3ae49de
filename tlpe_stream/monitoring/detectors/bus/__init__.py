"""Compares the VTs of one bus with one another, and sums its currents. It needs no far end.

A complex number here is often two real ones, a ratio's part and an angle's: see `common.parts`.
"""
