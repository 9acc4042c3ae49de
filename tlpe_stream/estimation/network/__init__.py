"""Joins what lines and buses know of their instruments into each VT's and CT's own error."""

from tlpe_stream.estimation.network.solve import Link, Solution, solve_network
