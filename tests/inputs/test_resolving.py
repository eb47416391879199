import numpy as np
import pytest
from sample_meshes import CHANNEL, GROUPS, write

from stokesmethods import Case, InputError
from stokesmethods.cases.problems import PROBLEMS, shipped_mesh
from stokesmethods.cases.resolving.flow import check_sample_points, resolve_flow
from stokesmethods.meshing.reading import read_mesh

WALL, FREE = {"velocity": [0, 0]}, {"traction": [0, 0]}
pytestmark = pytest.mark.filterwarnings("ignore:The group .baffle")

POINTS = np.array([[0.2, 0.9, 0.6], [0.3, 0.1, 0.8]])


@pytest.fixture(scope="module")
def flow_of(tmp_path_factory):
    extras = """\
    Point(5) = {0.5, 0.5, 0}; Point(6) = {1.5, 0.5, 0}; Line(5) = {5, 6};
    Curve{5} In Surface{1};
    Physical Curve("baffle", 14) = {5};
    Physical Curve("ends", 15) = {2, 4};
    """
    path = write(tmp_path_factory.mktemp("mesh") / "a.geo", CHANNEL + GROUPS + extras)
    mesh = read_mesh(path)

    def flow_of(**keys):
        check_sample_points(case := Case(mesh=path, **keys), mesh)
        return resolve_flow(case, mesh)

    return flow_of


def force_at(flow, points):
    return flow.force(points, np.zeros(1, dtype=int), 0)


def built_in(name, **keys):
    case = Case(problem=name, **keys)
    mesh = read_mesh(case.mesh)
    return resolve_flow(case, mesh), mesh


def differences(function, points, step=1e-5):
    shifts = step * np.eye(len(points))[:, :, None]
    return np.stack([function(points + s) - function(points - s) for s in shifts], -2) / (2 * step)


@pytest.mark.parametrize("name", [name for name, problem in PROBLEMS.items() if problem.pressure])
@pytest.mark.parametrize("keys", [{}, {"viscosity": 0.3}], ids=str)
def test_exact_solutions_solve_the_stokes_equations(name, keys):
    flow, mesh = built_in(name, **keys)
    points, exact = mesh.points[mesh.cells].mean(axis=1).T, flow.exact
    gradient = exact.velocity_gradient(points)
    laplacian = np.einsum("ijjn->in", differences(exact.velocity_gradient, points))
    momentum = differences(exact.pressure, points) - flow.fluid.viscosity.constant * laplacian
    np.testing.assert_allclose(gradient, differences(exact.velocity, points), atol=1e-6)
    np.testing.assert_allclose(np.trace(gradient), 0, atol=1e-12)
    np.testing.assert_allclose(momentum, force_at(flow, points) if flow.force else 0, atol=1e-6)


@pytest.mark.parametrize("viscosity", [1 / 40, 2])
def test_kovasznays_force_is_minus_the_convection(viscosity):
    flow, _ = built_in("kovasznay", viscosity=viscosity)
    gradient, velocity = flow.exact.velocity_gradient(POINTS), flow.exact.velocity(POINTS)
    np.testing.assert_allclose(force_at(flow, POINTS), -np.einsum("ijn,jn->in", gradient, velocity))


def test_the_l_shape_flow_vanishes_on_both_sides_of_its_re_entrant_edges():
    flow, _ = built_in("l_shape")
    on_edges = np.array([[0, 0], [0.5, 0], [0.5, -1e-17], [0, -0.5], [1e-17, -0.5]]).T
    np.testing.assert_allclose(flow.exact.velocity(on_edges), 0, atol=1e-14)


def test_the_l_shape_refuses_a_mesh_of_its_missing_quadrant():
    with pytest.raises(InputError, match="outside the domain of l_shape"):
        built_in("l_shape", mesh=shipped_mesh("cavity"))


@pytest.mark.parametrize(("name", "share"), [("cavity_2d", 4), ("cavity_3d", 6)])
def test_a_cavity_is_driven_by_its_top(name, share):
    flow, mesh = built_in(name)
    walls, lid = flow.conditions
    assert (mesh.points[mesh.boundary_vertices[lid.facets], -1] == 1).all()
    assert len(walls.facets) == (share - 1) * len(lid.facets)


def test_names_numbers_and_default_cover_each_facet_once(flow_of):
    flow = flow_of(boundaries={"default": WALL, 12: FREE, "inlet": {"velocity": [1, 0]}})
    sizes = {condition.label: len(condition.facets) for condition in flow.conditions}
    assert sizes == {"default": 8, "12": 2, "inlet": 2}
    assert list(flow.reported_boundaries) == ["12", "inlet", "walls"]
    assert flow.force is None


def test_overlapping_groups_may_repeat_a_condition(flow_of):
    flow = flow_of(boundaries={"inlet": FREE, "ends": FREE, "walls": WALL})
    assert sorted(np.concatenate([c.facets for c in flow.conditions])) == list(range(12))
    assert len(flow.reported_boundaries["ends"]) == 4


def test_force_and_boundary_data_follow_from_exact(flow_of):
    exact = {"velocity": ["y^3", 0], "pressure": "x*y"}
    (x, y), normals = POINTS, np.array([[0.0] * 3, [1.0] * 3])
    flow = flow_of(exact=exact, viscosity=2)
    np.testing.assert_allclose(force_at(flow, POINTS), [y - 12 * y, x])
    np.testing.assert_allclose(flow.conditions[0].values(POINTS, normals, 0), [y**3, 0 * y])

    mixed = {"walls": {"traction": "exact"}, "default": {"velocity": "exact"}}
    with pytest.warns(UserWarning, match="force: exact"):
        flow = flow_of(exact=exact, viscosity=2, boundaries=mixed)
    np.testing.assert_allclose(force_at(flow, POINTS), [y - 12 * y, x])
    np.testing.assert_allclose(flow.conditions[0].values(POINTS, normals, 0), [6 * y**2, -x * y])


def test_an_exact_velocity_alone_does_not_change_a_flow_with_boundaries(flow_of):
    assert flow_of(exact={"velocity": ["y^2", 0]}, boundaries={"default": WALL}).force is None


def test_a_compressible_exact_velocity_gets_a_warning(flow_of):
    with pytest.warns(UserWarning, match="not divergence-free"):
        flow_of(exact={"velocity": ["x", "y"]})


def test_python_functions_may_return_constant_components(flow_of):
    flow = flow_of(force=lambda x: (x[1], -9.81), boundaries={"default": WALL})
    np.testing.assert_array_equal(force_at(flow, POINTS), [POINTS[1], [-9.81] * 3])


@pytest.mark.parametrize(
    ("force", "cause"),
    [
        (lambda x: x[0], "must return 2 component"),
        (lambda x: np.nan * x, "not finite at"),
        (["log(x - 0.5)", 0], r"force is not finite at \(0.2, 0.3\)"),
    ],
)
def test_bad_values_are_refused_where_they_arise(flow_of, force, cause):
    with pytest.raises(InputError, match=cause):
        force_at(flow_of(force=force, boundaries={"default": WALL}), POINTS)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"boundaries": {"baffle": WALL, "default": WALL}}, "'baffle' has .* interior"),
        ({"boundaries": {"fluid": WALL}}, "'fluid' is a group of surfaces"),
        ({"boundaries": {99: WALL}}, "unknown boundary '99'.*11 = inlet"),
        ({"boundaries": {"inlet": WALL, "ends": FREE}}, "'inlet' and 'ends' share facets"),
        ({"exact": {"velocity": ["z", 0]}}, "uses z"),
        ({"exact": {"velocity": lambda x: x}}, "cannot be differentiated"),
        ({"problem": "cavity_3d"}, "is 3D but the mesh is 2D"),
        ({"problem": "cavity_2d"}, "domain is"),
        ({"problem": "kovasznay", "probes": {"far": [3, 0]}}, r"far: \(3, 0\) is outside"),
        ({"problem": "kovasznay", "lines": {"a": {"start": [3, 0], "end": [3, 1]}}}, "outside"),
        ({"problem": "kovasznay", "probes": {"a": [1, 0, 0]}}, "3 components"),
    ],
)
def test_refusals(flow_of, keys, cause):
    with pytest.raises(InputError, match=cause):
        flow_of(**keys)
