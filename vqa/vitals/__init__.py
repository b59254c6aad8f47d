"""What the same video says besides the heart rate: the breathing rate, the beats and their variability."""
