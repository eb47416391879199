"""Data and sections that are nearly right are solved, and those that are wrong are refused."""

import pytest
from sample_meshes import CHANNEL, saved_by_gmsh, write

from stokesmethods import Case, InputError, solve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

OCC = 'SetFactory("OpenCASCADE");\n'
BALL = OCC + "Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMin = 0.7; Mesh.MeshSizeMax = 0.7;\n"
DISC = OCC + "Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.6;\n"
SQUIRMING = ["x*z*(1+3*z)", "y*z*(1+3*z)", "(z*z-1)*(1+3*z)"]


def enclosed(mesh, velocity, **keys):
    return solve(Case(mesh=mesh, boundaries={"default": {"velocity": velocity}}, **keys)).metrics


def warns(metrics, text):
    return any(text in warning for warning in metrics["warnings"])


@pytest.mark.parametrize("method", ["hdg", "edg"])
@pytest.mark.parametrize("order", [1, 2])
def test_a_tangential_velocity_on_a_coarse_ball(tmp_path, order, method):
    mesh = saved_by_gmsh(tmp_path, BALL, ElementOrder=order)
    assert warns(enclosed(mesh, SQUIRMING, method=method), "too coarse")


@pytest.mark.parametrize("curved", [True, False])
def test_a_small_source_in_a_turning_wall_is_refused(tmp_path, curved):
    with pytest.raises(InputError, match="net outward flux"):
        enclosed(write(tmp_path / "a.geo", DISC), ["-y + x/100", "x + y/100"], curved=curved)


def test_a_small_source_in_a_squirming_wall_is_refused(tmp_path):
    velocity = [f"{u} + {x}/50" for u, x in zip(SQUIRMING, "xyz", strict=True)]
    with pytest.raises(InputError, match="net outward flux"):
        enclosed(write(tmp_path / "a.geo", BALL), velocity)


@pytest.mark.parametrize("size", [1, 1e-20])
def test_round_off_is_no_net_flux(tmp_path, size):
    exact = {"velocity": [f"{size}*sin(pi*x)*sin(pi*y)", 0]}
    metrics = solve(Case(mesh=write(tmp_path / "a.geo", CHANNEL), exact=exact)).metrics
    assert warns(metrics, "not divergence-free")
    assert not warns(metrics, "flux")


def test_a_tiny_flux_is_still_a_flux(tmp_path):
    with pytest.raises(InputError, match="net outward flux of 2e-20"):
        enclosed(write(tmp_path / "a.geo", CHANNEL), ["1e-20*x", 0])


def test_a_compressible_exact_velocity_is_named_as_the_cause(tmp_path):
    with pytest.raises(InputError, match=r"^exact\.velocity is not divergence-free"):
        solve(Case(mesh=write(tmp_path / "a.geo", CHANNEL), exact={"velocity": ["x", "y"]}))


def warped_duct(folder, warp, **keys):
    """A square duct, one corner of whose inlet is moved along it by a part of its width."""
    script = (
        f"Point(1) = {{0, 0, {warp}}}; Point(2) = {{1, 0, 0}}; Point(3) = {{1, 1, 0}};"
        "Point(4) = {0, 1, 0}; Point(5) = {0, 0, 2}; Point(6) = {1, 0, 2}; Point(7) = {1, 1, 2};"
        "Point(8) = {0, 1, 2}; Mesh.MeshSizeMax = 0.5;\n"
        "For i In {1:4}\n j = i % 4 + 1;"
        "Line(i) = {i, j}; Line(i + 4) = {i + 4, j + 4}; Line(i + 8) = {i, i + 4};\nEndFor\n"
        "For i In {1:4}\n"
        "Curve Loop(i) = {i, i % 4 + 9, -i - 4, -i - 8}; Plane Surface(i) = {i};\nEndFor\n"
        "Curve Loop(5) = {1:4}; Surface(5) = {5}; Curve Loop(6) = {5:8}; Plane Surface(6) = {6};"
        "Surface Loop(1) = {1:6}; Volume(1) = {1}; Physical Volume(1) = {1};"
        'Physical Surface("inlet") = {5}; Physical Surface("outlet") = {6};'
    )
    sides = {"inlet": {"flow_rate": 1}, "outlet": {"pressure": 0}, "default": "no-slip"}
    return solve(Case(mesh=write(folder / "a.geo", script), boundaries=sides, **keys)).metrics


@pytest.mark.parametrize("method", ["hdg", "edg"])
@pytest.mark.parametrize(("warp", "is_noticed"), [(0.01, False), (0.1, True)])
def test_a_warped_inlet_carries_its_flow_rate_exactly(tmp_path, warp, is_noticed, method):
    metrics = warped_duct(tmp_path, warp, method=method)
    assert metrics["fluxes"]["inlet"] == pytest.approx(-1, rel=1e-12)
    # The pressure gradient in a square duct is 28.45 for a unit of flow.
    assert metrics["mean_pressures"]["inlet"] == pytest.approx(28.45 * (2 - warp / 4), rel=0.03)
    assert warns(metrics, "not quite planar") == is_noticed


def test_a_twisted_inlet_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs a planar section"):
        warped_duct(tmp_path, 0.5)
