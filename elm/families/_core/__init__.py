"""The contract of a family, and the parts that families share."""
