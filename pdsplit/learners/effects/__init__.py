"""Predicting the effect of a treatment, and the propensity to receive it."""
