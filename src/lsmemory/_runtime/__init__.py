"""Threads, progress, memory limits, warnings and configuration."""
