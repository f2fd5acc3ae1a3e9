"""Reading and writing chains, partitions and labels."""
