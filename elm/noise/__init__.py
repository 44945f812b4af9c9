"""Where the noise is not what the family says: overdispersed, uneven or correlated."""
