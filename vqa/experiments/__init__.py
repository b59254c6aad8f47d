"""Work over many recordings: degrade, study, train, calibrate, evaluate, audit. Internal."""
