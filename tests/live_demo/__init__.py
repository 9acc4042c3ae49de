"""The pages in Chromium and the rules in Prometheus, against one running `tlpe demo`."""
