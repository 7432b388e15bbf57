import random

import numpy as np
import pmt
import pytest
from gnuradio.wiener.runtime import codec


def random_fields(rng):
    values = [
        lambda: rng.uniform(-1e300, 1e300),
        lambda: rng.randrange(-(2**62), 2**62),
        lambda: rng.random() < 0.5,
        lambda: complex(rng.random(), rng.random()),
        lambda: "".join(rng.choices("aé {}%\n", k=rng.randrange(9))),
        lambda: ["warning"] * rng.randrange(3),
        lambda: np.array([rng.random() for _ in range(rng.randrange(50))]),
        lambda: np.array([1j * rng.random() for _ in range(rng.randrange(50))], complex),
        lambda: np.float64(rng.random()),
    ]
    return {f"key{i}": rng.choice(values)() for i in range(rng.randrange(12))}


@pytest.mark.parametrize("seed", range(3))
def test_messages_are_plain_and_cross_a_process_boundary(seed):
    rng = random.Random(seed)
    for _ in range(100):
        fields = random_fields(rng)
        message = pmt.deserialize_str(pmt.serialize_str(codec.encode(fields)))
        np.testing.assert_equal(codec.decode(message), fields)
        np.testing.assert_equal(pmt.to_python(message) or {}, fields)


@pytest.mark.parametrize("kind", ["u8", "s8", "u16", "s16", "u32", "s32", "f32", "f64", "c32", "c64"])
def test_every_uniform_vector_is_read(kind):
    assert codec.from_pmt(getattr(pmt, f"init_{kind}vector")(3, [1, 2, 100])).tolist() == [1, 2, 100]


def random_pmt(rng, depth=0):
    leaves = [pmt.PMT_NIL, pmt.PMT_T, pmt.PMT_EOF, pmt.intern("taps"), pmt.from_long(3), pmt.make_f32vector(2, 1)]
    if depth > 3 or rng.random() < 0.3:
        return rng.choice(leaves)
    left, right = random_pmt(rng, depth + 1), random_pmt(rng, depth + 1)
    makers = [
        pmt.cons,
        pmt.make_tuple,
        lambda a, b: pmt.make_vector(2, a),
        lambda a, b: pmt.dict_add(pmt.make_dict(), a, b),
    ]
    return rng.choice(makers)(left, right)


def test_any_pmt_gives_a_dictionary_or_a_value_error():
    rng, refused = random.Random(0), 0
    for _ in range(2000):
        try:
            assert isinstance(codec.decode(random_pmt(rng)), dict)
        except ValueError:
            refused += 1
    assert 500 < refused < 2000
