"""What each column means, and the questions to ask when the data suggest another meaning."""
