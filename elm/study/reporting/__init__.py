"""Results as tables and figures, with their Monte Carlo errors."""
