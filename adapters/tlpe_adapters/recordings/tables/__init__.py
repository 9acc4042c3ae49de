"""Recordings with one row for each frame: CSV and TSV, Parquet and COMTRADE."""
