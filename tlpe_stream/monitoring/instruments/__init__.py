"""Instrument transformers as things of their own, whichever lines and buses use them.

registry     each instrument of a configuration, and who uses it
line_link    what one line has said, and what it has been told
network      from the lines' and buses' evidence to the network solve, and back
bus_alerts   turns the buses' findings into alerts
incidents    gathers the alerts that one fault has raised
report       what the views get
watch        drives them all, for the pipeline and for `estimate`
"""
