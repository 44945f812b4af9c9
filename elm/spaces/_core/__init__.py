"""The contract of a space, and the parts that spaces share."""
