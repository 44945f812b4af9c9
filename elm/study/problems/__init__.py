"""Problems with a known truth."""
