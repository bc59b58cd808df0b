"""Building and updating a store: stages, checkpoints, locks and the cluster."""
