"""From bytes to a `Table` of text with a header, and from text to numbers, dates and tags."""
