"""The simulator: the one back end that holds the true state and the true noise."""
