"""Trends, steps and the effects of regressors, with limits that allow for memory."""
