"""Finding what would mislead an estimate of memory: cycles, spikes and a need for logs."""
