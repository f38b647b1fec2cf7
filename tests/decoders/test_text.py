import numpy as np
import pytest
from decoders.rig import decode

from rtdenoise.decoders import make_decoder

VALUES = [500 + i * 7 % 23 for i in range(80)]


def stream(form="{v}\r\n"):
    return "".join(form.format(v=v, i=i, t=4 * i) for i, v in enumerate(VALUES)).encode()


@pytest.mark.parametrize(
    "boot, form, labels, column",
    [
        ("", "{v}\n", ["ECG"], 0),
        ("", "{v}\r", ["ECG"], 0),
        ("\ufeff", " {v}.00 \r\n\r\n", ["ECG"], 0),
        ("", "{v}0e-01,\n", ["ECG"], 0),
        ("", "{v}.00,0\n", ["ECG", "ch2"], 0),
        ("", "{t} {v}\n", ["ch1", "ECG"], 1),
        ("", "{t};{v};0\n", ["ch1", "ECG", "ch3"], 1),
        ("", ">ecg:{v}\n", ["ecg"], 0),
        ("", ">lo:0\n>ecg:{v}\n>bpm:71\n", ["ecg"], 0),
        ("", "Heart Rate: 71, ECG Value: {v}\n", ["Heart Rate", "ECG Value"], 1),
        ("", "millis={t} raw={v} lead_off=0\n", ["millis", "raw", "lead_off"], 1),
        ("time,Lead II,LO+\n", "{t}, {v}, 0\n", ["time", "Lead II", "LO+"], 1),
        ("chest:\tpeak:\n", "{v}\t0\n", ["chest", "peak"], 0),
        ("t ecg\n", "{t} {v}\n", ["t", "ecg"], 1),
        ("3\n2\n1\nStart\n", "{v}\n", ["ECG"], 0),
        ("Ready\n", "{v}\n", ["ECG"], 0),
        ("ets Jun  8 2016\nrst:0x1 (POWERON)\n115200\nRate: 250\nOK, go!\n", "{v}\n", ["ECG"], 0),
        ("Calibrating: 1\nCalibrating: 2\nCalibrating: 3\n", "{v}\n", ["ECG"], 0),
        ("", "{v}\nBPM: 71\n", ["ECG"], 0),
    ],
)
def test_forms(boot, form, labels, column):
    result = decode("text", boot.encode(), stream(form))
    assert (list(result.decoder.layout.labels), result.decoder.layout.ecg) == (labels, (column,))
    assert result.samples[:, column].tolist() == VALUES
    assert result.events == []


@pytest.mark.parametrize(
    "form, unit",
    [("ecg_mV:{v}\n", "mV"), ("II (µV):{v}\n", "uV"), ("{v} mV\n", "mV"), ("V:{v}\n", "counts")],
)
def test_units(form, unit):
    result = decode("text", stream(form))
    assert result.decoder.layout.units == (unit,)
    assert result.samples[:, 0].tolist() == VALUES


def test_twelve_leads_are_all_ecg():
    leads = ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{i}" for i in range(1, 7))]
    layout = decode(
        "text", ",".join(leads).encode() + b"\n", stream("{v}," * 12 + "\n")
    ).decoder.layout
    assert (list(layout.labels), layout.ecg) == (leads, tuple(range(12)))


def test_the_first_line_after_an_open_is_distrusted():
    decoder = make_decoder("text")
    for _ in range(2):
        decoder.connect(0)
        assert decoder.feed(b"12\r\n" + stream() + b"51").samples[:, 0].tolist() == VALUES


@pytest.mark.parametrize(
    "line, lost",
    [
        (b"5x2", 1),
        (b"5e2", 1),
        (b"5_2", 1),
        (b"5\xff2", 1),
        (b"5,2", 1),
        (b"51512", 2),
        (b"512 513", 2),
        (b"Battery is low", 0),
        (b"9" * 5000, 0),
    ],
)
def test_a_damaged_line_is_a_lost_sample(line, lost):
    result = decode("text", stream(), line + b"\r\n", stream())
    np.testing.assert_array_equal(result.samples[:, 0], VALUES + [np.nan] * lost + VALUES)
    assert result.decoder.stats.lost == lost


def test_lines_that_ran_together_or_were_split():
    result = decode("text", b"338\n341\n" * 40, b"3339\n340\n")
    np.testing.assert_array_equal(result.samples[-4:, 0], [341, np.nan, np.nan, 340])
    wide = stream("{v},{v},{v},{v},{v}\n")
    assert decode("text", wide, b"500,500,50\n,500,500\n", wide).decoder.stats.lost == 1


@pytest.mark.parametrize("word", [b"nan", b"inf", b"-inf", b"ovf"])
def test_arduinos_words_for_no_number_are_missing(word):
    result = decode("text", stream(), word + b"\n", stream())
    np.testing.assert_array_equal(result.samples[:, 0], [*VALUES, np.nan, *VALUES])
    assert result.decoder.stats.lost == 1


@pytest.mark.parametrize("line", [b" ! ", b"4016,!", b"!,!", b"ecg:!", b"Leads off!"])
def test_other_spellings_of_lead_off(line):
    assert decode("text", stream(), line + b"\n", stream()).kinds() == ["lead_off", "lead_on"]


def test_only_the_banner_means_a_reboot():
    assert decode("text", b"Hello\n", stream(), b"51Hello\n", stream()).kinds() == ["reboot"]
    assert decode("text", b"500\n", (b"Battery OK\n" + stream()) * 3).kinds() == []


@pytest.mark.parametrize("event", [[1023], [0], [4000], [9000, 9100, 9050], [-3]])
def test_spikes_and_steps_are_kept(event):
    result = decode("text", stream(), b"".join(b"%d\n" % v for v in event), stream())
    assert result.samples[:, 0].tolist() == VALUES + event + VALUES


@pytest.mark.parametrize("lines", [5, 300])
def test_leads_off_from_the_start(lines):
    result = decode("text", b"!\r\n" * lines, stream())
    np.testing.assert_array_equal(result.samples[:, 0], [np.nan] * lines + VALUES)
    assert result.kinds() == ["lead_off", "lead_on"]


def test_a_flag_on_a_line_of_its_own():
    result = decode("text", stream(">lo:0\n>ecg:{v}\n"), stream(">lo:1\n>ecg:{v}\n"))
    np.testing.assert_array_equal(result.samples[:, 0], VALUES + [np.nan] * len(VALUES))


@pytest.mark.parametrize("rail", [b"0", b"1023", b"1021", b"4095"])
def test_an_adc_at_its_rail(rail):
    for before in (b"", stream()):
        result = decode("text", before, (rail + b"\n") * 200, stream(), fs=250)
        assert result.kinds() == ["saturation", "saturation_end"]
        assert np.isnan(result.samples).sum() == 150


@pytest.mark.parametrize("damaged", [b"6048", b"6048\n7048", b"-048", b"2.48"])
def test_damaged_lines_do_not_hide_a_later_rail(damaged):
    normal = b"".join(b"%d\n" % (v + 1500) for v in VALUES)
    result = decode("text", normal, damaged + b"\n", normal, b"4095\n" * 360, normal, fs=360)
    assert result.kinds() == ["saturation", "saturation_end"]


@pytest.mark.parametrize(
    "before, flat", [(b"", b"0.00"), (b"-200\n300\n", b"0"), (b"3000\n2990\n", b"1023")]
)
def test_a_flat_line_inside_the_range_is_real(before, flat):
    result = decode("text", before, (flat + b"\n") * 1000)
    assert np.isfinite(result.samples).all()
    assert result.events == []


def test_calibration_waves_are_not_saturation():
    t = np.arange(20_000) / 500
    for wave in (3.0 * (t % 2 > 1), 1.65 + np.maximum(np.sin(6 * t), 0), np.sin(t / 4), t // 1):
        assert decode("text", "".join(f"{v:.3f}\n" for v in wave).encode()).events == []


def test_real_ecg_is_never_blanked(ecg):
    assert decode("text", "".join(f"{v:.3f}\n" for v in ecg).encode(), fs=360).events == []


def test_labels_cannot_carry_escapes_or_formulas():
    for header in (b"\x1b[2Jecg,b\n", b"=cmd(),ecg\n", b"<b>,ecg\n"):
        assert decode("text", header, stream("{v},{v}\n")).decoder.layout.labels == ("ch1", "ch2")


@pytest.mark.parametrize(
    "text, values",
    [
        (b"510\n512\n498", [510, 512, 498]),
        (b"510\n512\n49", [510, 512]),
        (b"0.125\n-0.250", [0.125, -0.25]),
        (b"0.125\n-0.2", [0.125]),
        (b"1.25e-04\n1.50e-0", [1.25e-4]),
    ],
)
def test_a_last_line_with_no_newline_is_kept_unless_it_looks_cut(text, values):
    assert decode("text", b"1\n2\n" + text).samples[2:, 0].tolist() == values
