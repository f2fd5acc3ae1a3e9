"""Reading and writing chains, partitions and labels."""

from devsmarkov.formats._chain_files import read_chain, write_chain
from devsmarkov.formats._labels import read_labels
from devsmarkov.formats._partition import read_partition, write_partition

__all__ = ["read_chain", "read_labels", "read_partition", "write_chain", "write_partition"]
