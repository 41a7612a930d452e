"""Read masks, which are images whose values give the class of each pixel of another image."""
