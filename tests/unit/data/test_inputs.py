import pickle
import zipfile

import numpy as np
import pytest
from support.models import GraphBuilder

from boardless.data import (
    dequantize,
    load_arrays,
    load_inputs,
    load_labels,
    quantize,
    seeded_inputs,
)
from boardless.errors import InputError

REAL = np.array([[0.5, -1.25, 2.0, 0.0], [1.5, 0.25, -3.0, 1.0]])
STORED = [[7, -28, 37, -3], [27, 2, -63, 17]]
CLEAN = "0.5,-1.25,2,0\n1.5,0.25,-3,1\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def model(*shapes, **quantization):
    net = GraphBuilder()
    return net.graph(*(net.op("RELU", [net.input(shape, **quantization)]) for shape in shapes))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="data.csv"):
        path = tmp_path / name
        if isinstance(content, dict | np.ndarray):
            with path.open("wb") as stream:
                is_many = isinstance(content, dict)
                np.savez(stream, **content) if is_many else np.save(stream, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


SAME_DATA = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16_tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code_page": ("µ,é,ß,°\n" + CLEAN).encode("cp1252"),
    "crlf_and_blank_lines": "\r\n" + CLEAN.replace("\n", "\r\n\r\n"),
    "decimal_commas": EUROPEAN,
    "sep_line": "sep=;\n" + EUROPEAN,
    "spaces_and_decimal_commas": EUROPEAN.replace(";", "  "),
    "quoted_decimal_commas": '"0,5","-1,25",2,0\n"1,5","0,25",-3,1\n',
    "title_and_header": "Run 7, bench A,,\n,,,\na,b,c,d\n" + CLEAN,
    "comment": "# a,b,c,d\n" + CLEAN,
    "trailing_delimiter": CLEAN.replace("\n", ",\n"),
    "unicode_minus": CLEAN.replace("-", "\u2212"),
    "pandas": "0,1,2,3\n" + CLEAN,
    "pandas_with_index": ",0,1,2,3\n0,0.5,-1.25,2,0\n1,1.5,0.25,-3,1\n",
    "label_and_time": "time,x,y,z,w,label\n9:00,0.5,-1.25,2,0,cat\n9:01,1.5,0.25,-3,1,dog\n",
    "units_and_remarks": "a,b,c,d,note\ng,g,-,%,-\n0.5,-1.25,2,0,\n1.5,0.25,-3,1,redone\n",
    "a_time_step_a_row": "0.5,-1.25\n2,0\n1.5,0.25\n-3,1\n",
    "stored_values": "7,-28,37,-3\n27,2,-63,17\n",
    "npy_flat": REAL,
    "npy_without_batch_axis": REAL.reshape(2, 2, 2).astype(">f4"),
    "npy_with_batch_axis": np.asfortranarray(REAL.reshape(2, 1, 2, 2)),
    "npy_int8": np.array(STORED, np.int8),
    "npy_int64": np.array(STORED),
    "npz": {"input_0": REAL, "output_0": REAL[0]},
    "npz_with_labels": {"windows": REAL, "y": np.arange(2)},
}


@pytest.mark.parametrize("form", SAME_DATA)
def test_every_way_of_saving_reads_the_same(saved, form):
    (values,) = load_inputs(saved(SAME_DATA[form]), model((1, 2, 2)))
    assert (values.dtype, values.shape) == (np.int8, (2, 1, 2, 2))
    assert values.reshape(2, 4).tolist() == STORED


@pytest.mark.parametrize(
    "content", [REAL[0], REAL[0].reshape(2, 2), "0.5\n-1.25\n2\n0", "value\n0,5\n-1,25\n2\n0"]
)
def test_a_single_sample(saved, content):
    assert load_inputs(saved(content), model((1, 2, 2)))[0].reshape(1, 4).tolist() == STORED[:1]


REFUSED = {
    "empty": (b"", "is empty"),
    "only_a_header": ("a,b,c,d\n", "no numbers"),
    "nan": (CLEAN + "\n1,NaN,2,3\n", "row 4, column 2: 'NaN' is not a finite"),
    "excel_error": ("#N/A,1,2,3\n" + CLEAN, "row 1, column 1: '#N/A'"),
    "gap": ("a,b,c,d\n1,,2,3\n" + CLEAN, r"row 2, column 2 \('b'\): the value is missing"),
    "typo_in_first_row": ("1.O,1,2,3\n" + CLEAN, "row 1, column 1: '1.O'"),
    "short_first_row": ("1,2\n" + CLEAN, "row 1: it has 2 values where the others have 4"),
    "short_last_row": (CLEAN + "1,2\n", "row 3: it has 2 values"),
    "wrong_width": ("1.5,2,3\n", "rows of 3 values"),
    "mixed_marks": ("0,5;1.5;2;3\n", "mix points and commas"),
    "thousands_or_decimals": ("1,250\t2\t3\t4\n", "decimals or thousands"),
    "header_or_sample": ("0,1,2,3\n40,50,60,70\n", "row 1: .* pandas"),
    "real_or_stored": ("1,2,3,4\n", "may be real values, or already quantised"),
    "outlier": (CLEAN + "1,2,-9999,3\n", "row 3, column 3: -9999 is far outside"),
    "unscaled": (np.full((3, 4), 100, np.uint8), "Scale the data"),
    "npy_nan": (np.array([[0, 0, 0, 0], [0, 0, np.nan, 0]]), r"row 1 \(at index \[1, 2\]\).*NaN"),
    "npy_shape": (np.zeros((2, 5)), r"shape \(2, 5\).*\(1, 2, 2\)"),
    "npy_text": (np.array(["a"] * 4), "not real numbers"),
    "npy_no_samples": (np.zeros((0, 4)), "no values"),
    "npz_keys": ({"a": REAL, "b": REAL}, "needs input_0"),
    "npz_for_another_model": ({"input_0": REAL, "input_1": REAL}, "holds input_1"),
    "raw_bytes": (bytes(range(64)) + bytes(8) + b"x", "binary"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_bad_data_is_refused_with_its_place_and_cause(saved, fault):
    content, message = REFUSED[fault]
    with pytest.raises(InputError, match=message):
        load_inputs(saved(content), model((1, 2, 2)))


def test_two_columns_or_decimal_commas_is_not_guessed(saved):
    with pytest.raises(InputError, match="two values, or one with a decimal comma"):
        load_inputs(saved("0,5\n1,25\n"), model((1, 1)))
    (values,) = load_arrays(saved("volts\n0,5\n1,25\n"), [(1, 1)])
    assert values.ravel().tolist() == [0.5, 1.25]


def test_channels_first_is_refused_though_the_size_fits():
    with pytest.raises(InputError, match="transpose"):
        load_inputs(np.zeros((5, 3, 8), np.int8), model((1, 8, 3)))


def test_a_little_clipping_is_accepted():
    assert load_inputs([[9.0, 0, 0, 0]], model((1, 4)))[0].ravel().tolist() == [127, -3, -3, -3]


def test_several_inputs_go_by_number_and_must_agree_in_count(saved):
    graph = model((1, 4), (1, 1))
    first, second = load_inputs(saved({"input_1": np.ones(2), "input_0": REAL}), graph)
    assert (first[:, 0].tolist(), second.ravel().tolist()) == (STORED, [17, 17])
    with pytest.raises(InputError, match=r"different numbers of samples: \[2, 3\]"):
        load_inputs([REAL, np.ones(3)], graph)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(saved, tmp_path):
    trap = Trap(tmp_path / "sprung")
    for content in (np.array([trap]), {"input_0": np.array([trap])}, pickle.dumps(trap)):
        with pytest.raises(InputError, match="pickle"):
            load_inputs(saved(content), model((1, 4)))
    assert not trap.path.exists()


def test_damaged_numpy_files_are_refused(saved, tmp_path):
    for content in (REAL, {"input_0": REAL}):
        whole = saved(content).read_bytes()
        for length in range(7, len(whole), 13):
            with pytest.raises(InputError, match="truncated"):
                load_inputs(saved(whole[:length]), model((1, 4)))
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(InputError, match="Save the sheet as CSV"):
        load_inputs(tmp_path / "book.xlsx", model((1, 4)))


@pytest.mark.parametrize(
    "content",
    [
        "2\n0\n1\n1\n",
        "2,0,1,1",
        "Klasse\r\n2\r\n0\r\n1\r\n1".encode("utf-16"),
        ",0\n0,2\n1,0\n2,1\n3,1\n",
        "x;Label\n0,5;2\n1,5;0\n2,5;1\n3,5;1\n",
        "2.0\n0.0\n1.0\n1.0\n",
        np.eye(3)[[2, 0, 1, 1]],
        {"x": REAL, "y": np.array([[2], [0], [1], [1]], np.uint8)},
    ],
)
def test_labels(saved, content):
    assert load_labels(saved(content), samples=4, classes=3).tolist() == [2, 0, 1, 1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0\n1\n", "2 labels for 3 samples"),
        ("label\n1\n2\n3\n", r"(?s)row 4: 3 is not a class.*count from 1"),
        ("0\n0.5\n1\n", "row 2: 0.5 is not a class"),
        ("0\ncat\n1\n", "row 2, column 1: 'cat'"),
        ("1,0,0\n1,1,0\n0,0,1\n", "row 2: it is not one-hot"),
    ],
)
def test_bad_labels(saved, content, message):
    with pytest.raises(InputError, match=message):
        load_labels(saved(content), samples=3, classes=3)


def test_quantisation_rounds_halves_away_from_zero_and_saturates():
    tensor = model((1, 1), scale=0.5, zero_point=10).inputs[0]
    assert quantize([0.25, -0.25, 0.24, 1e30, -1e30], tensor).tolist() == [11, 9, 10, 127, -128]
    assert dequantize([11, -128], tensor).tolist() == [0.5, -69]


def test_seeded_inputs_hold_the_extremes_and_repeat():
    graph = model((1, 30, 3), (1, 5))
    first, second = seeded_inputs(graph, 8)
    assert (first.shape, second.shape, first.dtype) == ((8, 1, 30, 3), (8, 1, 5), np.int8)
    levels = [set(sample.ravel().tolist()) for sample in first]
    assert all(extreme in levels for extreme in ({-128}, {127}, {-128, 127}))
    assert np.array_equal(seeded_inputs(graph, 20)[0][:8], first)
    assert not np.array_equal(seeded_inputs(graph, 8, seed=1)[0], first)


def test_seeded_floats_span_what_the_model_quantises():
    net = GraphBuilder()
    net.op("QUANTIZE", [net.input((1, 50), dtype=np.float32)], scale=2.0, dtype=np.int8)
    (values,) = seeded_inputs(net.graph())
    assert values.dtype == np.float32
    assert (values.min(), values.max()) == pytest.approx((-256, 254), abs=1.5)


def test_indices_stay_within_their_table():
    net = GraphBuilder()
    tokens = net.input((1, 20), scale=None, dtype=np.int32)
    net.op("GATHER", [net.random_constant((7, 3)), tokens], (1, 20, 3))
    assert set(seeded_inputs(net.graph())[0].ravel().tolist()) == set(range(7))
    with pytest.raises(InputError, match="7 is not an index from 0 to 6"):
        load_inputs(np.arange(20), net.graph())
