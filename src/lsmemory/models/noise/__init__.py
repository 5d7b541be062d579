"""Sums of noises, and the Allan deviations by which clocks and sensors are judged."""
