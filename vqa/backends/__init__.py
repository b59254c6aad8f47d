"""Every estimator of the pulse. Each declares what it needs; see `protocol`."""
