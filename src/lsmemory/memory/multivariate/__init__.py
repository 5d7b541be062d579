"""Several series at once: joint memory, long-run correlation and cointegration."""
