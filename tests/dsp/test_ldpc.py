# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import nr_ldpc
import numpy as np
import pytest
from gnuradio import cdds
from gnuradio.cdds import dsp
from hypothesis import given
from hypothesis import strategies as st
from support import run_block

VECTORS = json.loads(Path(__file__).with_name("ldpc_vectors.json").read_text())["vectors"]


def bits_of(text, count):
    return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:count]


def ratios(coded, es_n0_db, rng):
    """Of QPSK in white noise."""
    snr = 10 ** (es_n0_db / 10)
    return 2 * snr * (2.0 * coded - 1) + 2 * np.sqrt(snr) * rng.standard_normal(coded.shape)


@pytest.mark.parametrize("vector", VECTORS, ids=lambda each: f"{each['graph']}-{each['lifting']}")
def test_the_encoder_gives_the_test_vectors(vector):
    code = dsp.LdpcCode(vector["bits"], vector["sent"], vector["graph"])
    coded = code.encode(bits_of(vector["plain"], vector["bits"]))
    assert np.array_equal(coded, bits_of(vector["coded"], vector["sent"]))


@given(st.sampled_from([1, 2]), st.integers(8, 1200), st.floats(1.3, 7), st.integers(0, 3))
def test_any_size_is_the_standards_and_decodes(graph, plain_bits, expansion, version):
    bits = np.random.default_rng(plain_bits).integers(2, size=plain_bits)
    # A later version starts among the parity, and decodes alone only if it comes round.
    sent = int(plain_bits * expansion) + 50 + 8 * plain_bits * bool(version)
    code = dsp.LdpcCode(plain_bits, sent, graph, version)
    coded = code.encode(bits)
    assert np.array_equal(coded, nr_ldpc.encode(bits, sent, graph, version))
    assert np.array_equal(code.decode(8.0 * coded - 4), bits)


@pytest.mark.parametrize(
    ("payload_bytes", "rate", "es_n0_db"),
    [(32, 1 / 5, -2.8), (32, 3 / 4, 5.3), (100, 1 / 3, -0.8), (400, 1 / 2, 1.2), (400, 3 / 4, 4.3)],
)
def test_white_noise_costs_under_one_percent(payload_bytes, rate, es_n0_db, rng):
    code = dsp.LdpcCode(bits := 8 * payload_bytes + 32, round(bits / rate))
    plain = rng.integers(2, size=(1500, bits))
    coded = code.encode(plain)

    def lost(db, count):
        return np.mean((code.decode(ratios(coded[:count], db, rng)) != plain[:count]).any(axis=1))

    assert lost(es_n0_db, 1500) < 0.01 < 0.2 < lost(es_n0_db - 1.5, 100)


def test_every_simd_target_decodes_alike(simd):
    rng = np.random.default_rng(2)
    for bits, sent in [(40, 120), (1000, 1800), (8448, 14000)]:
        code, plain = dsp.LdpcCode(bits, sent), rng.integers(2, size=(5, bits))
        llr = ratios(code.encode(plain), 4, rng)
        llr[:, ::97] = np.nan
        llr[:, 5] *= np.inf * np.sign(llr[:, 5] * (code.encode(plain)[:, 5] - 0.5))
        assert np.array_equal(code.decode(llr), plain)


def test_the_blocks_do_what_the_arrays_do(rng):
    plain = rng.integers(2, size=(20, 500), dtype=np.uint8)
    coded = np.array(run_block(cdds.ldpc_encoder(500, 1100), [plain.ravel()])[0].data())
    assert np.array_equal(coded, dsp.LdpcCode(500, 1100).encode(plain).ravel())
    llr, decoder = ratios(coded, 4, rng), cdds.ldpc_decoder(500, 1100)
    llr[-1100:] = rng.standard_normal(1100)
    decoded = np.reshape(run_block(decoder, [llr])[0].data(), plain.shape)
    assert np.array_equal(decoded[:-1], plain[:-1])
    assert decoder.failed_words() == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((4, 100), "8 to"),
        ((4000, 9000, 2), "3840"),
        ((100, 0), "coded_bits"),
        ((99, 200, 3), "graph"),
    ],
)
def test_a_shape_that_the_standard_lacks_is_refused(arguments, words):
    with pytest.raises(ValueError, match=words):
        dsp.LdpcCode(*arguments)


@pytest.mark.parametrize("size", [4, 127, np.inf])
@pytest.mark.parametrize(("coded_bits", "wrong_share"), [(16000, 0.1), (6400, 0.02), (4000, 0.003)])
def test_bits_that_are_sure_and_wrong_are_mended(size, coded_bits, wrong_share, rng):
    code, plain = dsp.LdpcCode(3200, coded_bits), rng.integers(2, size=(20, 3200))
    flips = np.where(rng.random((20, coded_bits)) < wrong_share, -1, 1)
    assert np.array_equal(code.decode((2.0 * code.encode(plain) - 1) * flips * size), plain)
