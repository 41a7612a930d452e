"""These modules classify the places of an image, and score them against masks."""
