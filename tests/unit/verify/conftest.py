import pytest

from boardless.verify import interpreters


@pytest.fixture(params=["with_tflm", "without_tflm"])
def either_host(request, monkeypatch):
    if request.param == "with_tflm":
        request.getfixturevalue("host_tflm")
    else:
        monkeypatch.setenv(interpreters.TFLM_VARIABLE, "off")
