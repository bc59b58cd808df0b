"""Estimating a model's variances by restricted maximum likelihood (REML)."""
