"""Parametric models and what follows from them: H, ARFIMA fits, forecasts and trends."""
