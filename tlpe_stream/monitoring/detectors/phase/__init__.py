"""Watches a line's phases one by one, where both ends have them.

unbalance   how one phase's error shows in the zero and the negative sequence
miswiring   phases that are dead, reversed or swapped
standing    a phase that has been off all along
watch       looks for those two in `snapshots` of the samples
step_scan   finds steps in one phase among the blocks, with the tests in `jumps`
noise       each phase's noise against the other two's
"""
