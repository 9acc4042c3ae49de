"""What bears an alert out to a reader: the suspect's own readings, before and after its fault.

They are taken apart from the detectors, with none of their corrections.
"""
