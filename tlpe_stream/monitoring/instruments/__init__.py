"""VTs and CTs as things of their own: all buses, and the solve that joins them with the lines."""
