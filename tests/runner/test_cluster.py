"""A real Dask scheduler and worker processes, all on loopback."""

import os
import signal
import socket
from types import SimpleNamespace

import attrs
import numba
import pytest
import xarray as xr

import levframe
from levframe.plugin import Force, kernel, quantity, register
from levframe.plugin.registry import registry
from levframe.runner import cluster
from levframe.runner.ledger import Ledger

distributed = pytest.importorskip("distributed", reason="needs the cluster extra")


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    size = {"n_workers": 2, "threads_per_worker": 1, "processes": True}
    with (
        distributed.LocalCluster(**size, scheduler_kwargs={"dashboard": False}, **loopback) as local,
        distributed.Client(local, set_as_default=False) as connected,
    ):
        yield connected


def test_a_sweep_has_the_same_bits(bead, tmp_path, client):
    ramp = [{"at": 0, "ramp": "1 ms", "set": {"forces.push.field.z": 9}}]
    scenario = bead({"sweep": {"gas.pressure": [1, 10, 100]}, "protocol": ramp})
    there = levframe.run(scenario, tmp_path / "out.zarr", scheduler=client.scheduler.address)
    xr.testing.assert_identical(there, levframe.run(scenario))


@pytest.mark.filterwarnings("ignore::levframe.ValidityWarning")
def test_a_variable_with_components_has_the_same_bits(top, tmp_path, client):
    there = levframe.run(top(), tmp_path / "out.zarr", scheduler=client)
    xr.testing.assert_identical(there, levframe.run(top()))


def test_runs_move_between_here_and_there(bead, tmp_path, client):
    levframe.run(bead({"run.duration": "0.5 ms"}), tmp_path / "out.zarr")
    levframe.resume(tmp_path / "out.zarr", "1 ms", scheduler=client)
    xr.testing.assert_identical(levframe.resume(tmp_path / "out.zarr", "2 ms"), levframe.run(bead()))
    assert client.status == "running"


def test_plugins_reach_the_workers(bead, tmp_path, client, monkeypatch):
    monkeypatch.setattr(registry(), "providers", registry().providers)
    for density in (2500, 1500):  # The second run must not find the first's plugin.
        (plugin := tmp_path / f"glass_{density}.py").write_text(
            "from levframe.plugin import Material, hookimpl\n"
            f"class Glass(Material): model, density, specific_heat = 'glass', {density}, 800\n"
            "@hookimpl\ndef levframe_materials(): return [Glass]\n"
        )
        with monkeypatch.context() as patch:
            patch.setattr(registry(), "providers", registry().providers)
            register(plugin)
            scenario = bead({"particles.bead.material": "glass"})
            there = levframe.run(scenario, tmp_path / f"{density}.zarr", scheduler=client)
            xr.testing.assert_identical(there, levframe.run(scenario))


def test_a_model_from_a_notebook_reaches_the_workers(bead, tmp_path, client):
    @kernel
    def cube(z):
        return z**3

    @attrs.frozen
    class Quartic(Force):
        model = "quartic"
        k3: float = quantity("N/m^3")

        @kernel
        def force(s, c):
            return 0.0, 0.0, -c.k3 * cube(s.z)

    scenario = attrs.evolve(bead(), forces={**bead().forces, "stiff": Quartic(k3=1e3)})
    xr.testing.assert_identical(levframe.run(scenario, tmp_path / "out.zarr", scheduler=client), levframe.run(scenario))


def test_a_workers_error_is_reported(bead, tmp_path, client, monkeypatch):
    monkeypatch.setattr("levframe.store.writing.__version__", "0.0.1")
    with pytest.raises(levframe.RunError, match=r"a worker has levframe .*, not 0.0.1"):
        levframe.run(bead(), tmp_path / "out.zarr", scheduler=client)
    assert levframe.open(tmp_path / "out.zarr").attrs["status"] == "failed"


def test_a_worker_is_killed(bead, tmp_path, client, monkeypatch):
    scenario = bead({"run.duration": "0.5 s", "output.interval": "1 ms", "run.replicas": 128})
    victims, enter, shares = [min(client.run(os.getpid).values())], Ledger.enter, []

    def killing(ledger, column, mark):
        enter(ledger, column, mark)
        if victims and ledger.share > 0.15:
            shares.append(ledger.share)
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "enter", killing)
        patch.setattr(cluster, "_TASK_SECONDS", (0.02, 0.02))
        there = levframe.run(scenario, tmp_path / "out.zarr", scheduler=client)
    client.wait_for_workers(2, timeout=180)  # The cluster should not be closed while it replaces the worker.
    assert shares[0] < 0.9
    xr.testing.assert_identical(there, levframe.run(scenario))


@pytest.mark.parametrize("rounds", [2, 6])
def test_a_task_whose_workers_died_is_submitted_again(bead, tmp_path, client, monkeypatch, rounds):
    """The scheduler is told to give a task up at its first death. In the first round, the worker really dies."""
    submit, spoilt = client.submit, []

    def died():
        raise distributed.KilledWorker("task", SimpleNamespace(address="a worker"), 3)

    def allow(failures, dask_scheduler):
        dask_scheduler.allowed_failures = failures

    def submitting(function, *order, key, **options):
        if order[2] == 0 and len(spoilt) < rounds:
            spoilt.append(key)
            return submit(os._exit, 1, key=key) if (rounds, len(spoilt)) == (2, 1) else submit(died, key=key)
        return submit(function, *order, key=key, **options)

    monkeypatch.setattr(client, "submit", submitting)
    client.run_on_scheduler(allow, 0)
    try:
        if rounds > cluster._RESUBMISSIONS:
            with pytest.raises(levframe.RunError, match=r"died each of the 6 times.*levframe resume"):
                levframe.run(bead(), tmp_path / "out.zarr", scheduler=client)
        else:
            there = levframe.run(bead(), tmp_path / "out.zarr", scheduler=client)
            xr.testing.assert_identical(there, levframe.run(bead()))
    finally:
        client.run_on_scheduler(allow, 3)
        client.wait_for_workers(2, timeout=180)
    assert len(set(spoilt)) == rounds


def test_workers_with_another_numba_are_reported_and_recorded(bead, tmp_path, client):
    def claim(version):
        import numba

        numba.__version__ = version

    client.run(claim, "0.1.2")
    try:
        with pytest.warns(levframe.ValidityWarning, match=r"goes on with .*numba 0\.1\.2") as caught:
            levframe.run(bead(), tmp_path / "out.zarr", scheduler=client)
    finally:
        client.run(claim, numba.__version__)
    assert len(caught) == 1
    with pytest.warns(levframe.ValidityWarning, match=r"numba 0\.1\.2"):
        longer = levframe.resume(tmp_path / "out.zarr", "3 ms")
    assert [each.endswith("numba 0.1.2") for each in longer.attrs["also_ran_with"]] == [True]
    assert longer.attrs["warnings"] == [str(caught[0].message)]


def test_a_worker_with_other_physics_is_refused(bead, tmp_path, client, monkeypatch):
    monkeypatch.setattr(registry(), "providers", registry().providers)
    (plugin := tmp_path / "glass.py").write_text(
        "import os\nfrom levframe.plugin import Material, hookimpl\n"
        f"class Glass(Material): model, density, specific_heat = 'glass', 2500 + (os.getpid() != {os.getpid()}), 800\n"
        "@hookimpl\ndef levframe_materials(): return [Glass]\n"
    )
    register(plugin)
    scenario = bead({"sweep": {"particles.bead.material": ["silica", "glass"]}})
    with pytest.raises(levframe.RunError, match=r"on the cluster.*`mass` of particles.bead"):
        levframe.run(scenario, tmp_path / "out.zarr", scheduler=client)


def test_a_lost_scheduler_leaves_a_store_to_resume(bead, tmp_path, client, monkeypatch):
    scenario, enter = bead({"run.duration": "20 ms"}), Ledger.enter
    with distributed.Client(client.scheduler.address, set_as_default=False) as own, monkeypatch.context() as patch:

        def disconnecting(ledger, column, mark):
            enter(ledger, column, mark)
            own.close()

        patch.setattr(Ledger, "enter", disconnecting)
        patch.setattr(cluster, "_TASK_SECONDS", (0, 0))
        with pytest.raises(levframe.RunError, match="levframe resume"):
            levframe.run(scenario, tmp_path / "out.zarr", scheduler=own)
    assert levframe.open(tmp_path / "out.zarr").attrs["status"] == "failed"
    xr.testing.assert_identical(levframe.resume(tmp_path / "out.zarr"), levframe.run(scenario))


def test_no_scheduler_is_bad_input(bead, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", str(tmp_path / "scheduler.json"), ""):
            with pytest.raises(levframe.InputError, match="scheduler"):
                levframe.run(bead(), tmp_path / "out.zarr", scheduler=address)
    assert not list(tmp_path.iterdir())
