"""The checks that turn a fit into findings."""
