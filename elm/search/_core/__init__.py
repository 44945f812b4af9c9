"""The contract of a search, and the parts that searches share."""
