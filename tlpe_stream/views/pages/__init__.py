"""The status page and the report: HTML with inline SVG, which needs nothing from elsewhere."""
