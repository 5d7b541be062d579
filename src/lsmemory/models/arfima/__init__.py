"""ARFIMA models: their likelihood, the search for its maximum, and forecasts."""
