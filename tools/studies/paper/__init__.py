"""Reruns the studies of Varghese, Pal and Dasarathy, and ours of intervals and outliers."""
