"""These modules do the pixel work that several baseline descriptors share."""
