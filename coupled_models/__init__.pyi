from ._allocation import AllocationNetwork as AllocationNetwork
from ._neuron_net import NeuronNet as NeuronNet
from ._rollback import RollbackCascade as RollbackCascade
from ._rollback import RollbackNetwork as RollbackNetwork
from ._supermarket import Supermarket as Supermarket
from ._tandem import TandemQueue as TandemQueue
