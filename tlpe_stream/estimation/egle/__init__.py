"""EGLE: an errors-in-variables fit under Gaussian-mixture noise. See docs/method.md."""
