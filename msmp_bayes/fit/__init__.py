"""What a fit holds, saving it, and the view of it that all later code takes."""
