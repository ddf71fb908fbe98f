"""Records, estimator weights, estimates and variances."""
