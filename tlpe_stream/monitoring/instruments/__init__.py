"""Instrument transformers as things of their own, whichever lines and buses use them.

registry     each instrument of a configuration, and who uses it
network      from the lines' and buses' evidence to the network solve, and back
bus_alerts   turns the buses' findings into alerts
incidents    gathers the alerts that one fault has raised
watch        drives them all, for the pipeline and for `estimate`
"""
