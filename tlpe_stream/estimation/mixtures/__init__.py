"""Gaussian mixtures, learnt from histograms so that their cost does not grow with the window."""
