"""What a fit from `analyse` found, in words."""
