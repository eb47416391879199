import gc
import resource
from dataclasses import asdict, replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from polynomial_fields import polynomial_result

from stokesmethods import ResultFileError, read_result
from stokesmethods.cli import main

RESULT = polynomial_result(2, 3)


@pytest.fixture
def saved(tmp_path):
    RESULT.save(tmp_path / "flöw 1.h5")
    return tmp_path / "flöw 1.h5"


def test_a_result_reads_back_the_same(saved):
    np.testing.assert_equal(asdict(read_result(saved)), asdict(RESULT))
    assert read_result(saved, fields=False).fields is None


def test_fields_and_history_are_optional(saved):
    bare = replace(RESULT, fields=None, residual_history=np.array([]))
    bare.save(saved)
    np.testing.assert_equal(asdict(read_result(saved)), asdict(bare))


def test_a_version_1_file_stays_readable():
    # Poiseuille flow in (0, 2) x (0, 1) with viscosity 0.001. Never regenerate this file.
    result = read_result(Path(__file__).with_name("format_version_1.h5"))
    assert result.case["boundaries"]["outlet"]["traction"] == [0, 0]
    assert result.metrics["fluxes"]["outlet"] == pytest.approx(2 / 3)
    velocity, pressure = result.fields.at([[0.5, 0.25]])
    assert [*velocity[0], *pressure] == pytest.approx([0.75, 0, 0.012])


def test_a_newer_format_is_refused_by_name(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(ResultFileError, match=r"flöw 1\.h5 has the newer format version 3"):
        read_result(saved)


def test_another_programs_file_is_refused_by_name(saved):
    h5py.File(saved, "w").close()
    with pytest.raises(ResultFileError, match=r"flöw 1\.h5 is not a result"):
        read_result(saved)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_cut_off_file_is_refused_by_name(saved, capsys, share):
    whole = saved.read_bytes()
    saved.write_bytes(whole[: int(share * len(whole))])
    assert main(["export", str(saved)]) == 1
    assert f"{saved} is damaged" in capsys.readouterr().err


def test_a_flipped_bit_never_changes_a_result(saved):
    whole, refused = saved.read_bytes(), 0
    for place in range(0, len(whole), 37):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            np.testing.assert_equal(asdict(read_result(saved)), asdict(RESULT))
        except ResultFileError as error:
            assert str(saved) in str(error)
            refused += 1
    assert refused > 100


def test_a_full_disk_is_named_and_spares_the_earlier_file(saved):
    earlier, limits = saved.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(ResultFileError, match=r"cannot write .*flöw 1\.h5.*free some space"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            polynomial_result(3, 2).save(saved)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    gc.collect()  # A view of the file's image, kept by the traceback, would crash Python here.
    assert list(saved.parent.iterdir()) == [saved]
    assert saved.read_bytes() == earlier


def test_a_file_that_h5py_has_open_is_read(saved):
    with h5py.File(saved, "r") as file:
        assert read_result(saved).fields.cells.shape == file["mesh/cells"].shape
