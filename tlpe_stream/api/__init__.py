"""The commands for recordings, as Python functions. `tlpe_stream` itself offers their names."""
