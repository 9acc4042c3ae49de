"""The geometry of the plots, in percentages: a plot stretches, but its text does not."""
