"""Other people's instances, which are made from public data. Each file states one benchmark set."""
