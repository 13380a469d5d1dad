"""The model of `analyse`: what these data can show, and what the user adds or rules out."""
