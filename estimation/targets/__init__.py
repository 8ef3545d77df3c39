"""From national accounts and oil statistics to the parameters and moments of the two shipped oil models."""
