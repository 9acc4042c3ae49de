"""Phasors in and out: wire formats, sockets and files. Internal to tlpe-stream."""
