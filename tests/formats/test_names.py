import random

import numpy as np
import pytest

import devsmarkov as dm
from devsmarkov.formats import _names


@pytest.mark.parametrize("mixer", [_names._MIXER, np.uint64(0)], ids=["hashed", "every hash collides"])
def test_names_are_numbered_as_a_dict_numbers_them(monkeypatch, mixer):
    monkeypatch.setattr(_names, "_MIXER", mixer)
    rng = random.Random(0)
    pool = ["x" * rng.choice([0, 6, 7, 15]) + "".join(rng.choices("ab \u96e8", k=2)) for _ in range(100)]
    mentions = rng.choices(["", *pool], k=2000)
    names, codes = _names.number_names(_names.pack(mentions))
    assert names == list(dict.fromkeys(map(str.strip, mentions)))
    assert [names[code] for code in codes] == list(map(str.strip, mentions))


@pytest.mark.parametrize(
    ("states", "message"),
    [(dm.Chain([[1]]), "such as chain.states"), ([1, "1"], "tell the state 1 from '1'")],
)
def test_labels_and_partitions_need_states_that_a_file_can_name(save, states, message):
    with pytest.raises(dm.InputError, match=message):
        dm.formats.read_labels(save("state,label\n1,up\n", "l.csv"), states)
    partition = '<Partition version="1"><Group><State>1</State></Group></Partition>'
    with pytest.raises(dm.InputError, match=message):
        dm.formats.read_partition(save(partition, "p.xml"), states)
