"""What figures are drawn with, and the picture of a network."""
