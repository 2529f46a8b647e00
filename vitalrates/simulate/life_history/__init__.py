"""The life-history model of Bandara et al. (2021): diapause, migration and evolution."""
