from . import rollback as rollback
from ._allocation import AllocationNetwork as AllocationNetwork
from ._neuron_net import NeuronNet as NeuronNet
from ._supermarket import Supermarket as Supermarket
from ._tandem import TandemQueue as TandemQueue
from .rollback import RollbackCascade as RollbackCascade
from .rollback import RollbackNetwork as RollbackNetwork
