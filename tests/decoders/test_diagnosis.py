import random

import pytest
from decoders.rig import capture, decode, listen, simulate

from rtdenoise.decoders import PROTOCOLS, diagnose, make_decoder
from rtdenoise.errors import UserError


@pytest.mark.parametrize("actual", PROTOCOLS)
def test_the_wrong_protocol_yields_nothing_and_the_right_one_is_named(ecg, actual):
    data = capture(ecg, actual)
    for chosen in PROTOCOLS.keys() - {actual}:
        result = decode(chosen, data)
        assert not len(result.samples)
        assert f"--protocol {actual}" in diagnose(result.decoder)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_noise_points_to_the_baud_rate_and_silence_to_the_board(protocol):
    assert "--baud" in diagnose(decode(protocol, random.Random(0).randbytes(2000)).decoder)
    assert "--protocol" in diagnose(make_decoder(protocol))


@pytest.mark.parametrize(
    "data, words",
    [
        (b"BPM: 72\r\n" * 30, "no waveform"),
        (b"Sensor not found\r\n" * 3, "'Sensor not found'"),
        (b"512," * 3000, "println"),
        ((b"1," * 70 + b"\n") * 20, "at most 64"),
        (b"512\n" * 20 + b"1,2\n" * 60, "2 columns instead of 1"),
    ],
)
def test_text_that_is_no_waveform(data, words):
    assert words in diagnose(decode("text", data).decoder)


def test_a_cyton_that_is_off_or_lacks_its_daisy(ecg):
    device = simulate(ecg, "cyton")
    result = listen(device, make_decoder("cyton", board="16"), limit=4)
    assert "no Daisy" in diagnose(result.decoder)
    device = simulate(ecg, "cyton")
    device.board.receive = lambda data, now: [(0, b"Failure: no board$$$")] if data else []
    assert "battery" in diagnose(listen(device, make_decoder("cyton"), limit=4).decoder)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_an_unknown_board_is_refused(protocol):
    with pytest.raises(UserError, match="--board"):
        make_decoder(protocol, board="toaster")
