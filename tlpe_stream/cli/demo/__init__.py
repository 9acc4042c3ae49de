"""`tlpe demo`: a simulated grid, through a real ZeroMQ socket, into the real daemon."""
