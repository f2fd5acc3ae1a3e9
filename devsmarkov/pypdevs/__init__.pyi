from ._alias import install as install
from ._embedded import Embedded as Embedded
from ._embedded import from_pypdevs as from_pypdevs
from ._exported import to_pypdevs as to_pypdevs
