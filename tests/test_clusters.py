"""A scheduler, a gateway and an object store of their own, all on loopback; and the Kubernetes files."""

import json
import os
import signal
from pathlib import Path

import dask_gateway
import distributed
import fsspec
import kubernetes_validate
import psutil
import pytest
from ruamel.yaml import YAML
from servers import Dask, Processes, alive, assert_same, free_port, listening, on_progress, resume, until
from support import CASES, optimum, run

import gridhedge
from gridhedge import progress, remote
from gridhedge.cli import main, parser

FILES = Path(__file__).parents[1] / "cluster"
VALUES, JOB = (YAML(typ="safe").load(FILES / name) for name in ("gateway-values.yaml", "job.yaml"))
CASE, PASSWORD = CASES / "scenarios", "open-sesame-4711"


def test_a_local_cluster_listens_on_loopback_only(client):
    client.wait_for_workers(2)
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    addresses = [own.laddr.ip for p in processes for own in p.net_connections() if own.status == psutil.CONN_LISTEN]
    assert len(addresses) >= 3
    assert set(addresses) == {"127.0.0.1"}


def test_a_scheduler_is_checked_first_and_serves_every_command(tmp_path, capsys):
    def command(*words):
        return main([*map(str, words), "--scheduler", cluster.address]), "".join(capsys.readouterr())

    with Dask(tmp_path) as cluster:
        code, said = command("run", CASE, "--wait", 0.5)
        assert (code, "no worker for 0.5 s. Start one with: dask worker" in said) == (1, True)
        cluster.worker()
        for words in (
            ("run", CASE, "--out", "out"),
            ("evaluate", CASE, "--plan", "out"),
            ("simulate", CASE, "--plan", "out"),
            ("sweep", CASE, "--vary", "seed=1", "--gap", 0.1),
            ("reduce", CASE, "--keep", 2, "--gap", 0.1, "--out", "fewer"),
            ("strategic", CASES / "strategic", "--mode", "PF"),
        ):
            code, said = command(*words)
            assert (code, "Dashboard: http://127.0.0.1:" in said) == (0, True), said

        with distributed.Client(cluster.address, set_as_default=False) as other:
            other.run(exec, "import gridhedge; gridhedge.__version__ = '0.0.1'")
        code, said = command("run", CASE, "--out", "refused")
        assert (code, f"has gridhedge 0.0.1, and this is version {gridhedge.__version__}" in said) == (1, True)
        assert not Path("refused").exists()
    code, said = command("run", CASE, "--wait", 1)
    assert (code, "nothing answers there" in said) == (1, True)


@pytest.fixture
def gateway(tmp_path):
    """A real dask-gateway with its local backend, under the configuration of our Helm values."""
    port = free_port()
    config = tmp_path / "gateway.py"
    config.write_text(
        VALUES["gateway"]["extraConfig"]["gridhedge"]
        + f"""
c.DaskGateway.backend_class = "dask_gateway_server.backends.local.UnsafeLocalBackend"
c.DaskGateway.address = "127.0.0.1:{free_port()}"
c.Proxy.address = "127.0.0.1:{port}"
c.SimpleAuthenticator.password = "{PASSWORD}"
c.UnsafeLocalBackend.clusters_directory = "{tmp_path / "clusters"}"
# Only the Kubernetes backend has a limit beside the request.
c.Backend.cluster_options.handler = lambda options, user, size=size: {{"worker_memory": size(options)["worker_memory"]}}
"""
    )
    with Processes(tmp_path) as processes:
        server = processes.start("-m", "dask_gateway_server", "--config", config)
        until(lambda: listening(port))
        api = dask_gateway.Gateway(f"http://127.0.0.1:{port}", auth=dask_gateway.BasicAuth(password=PASSWORD))
        until(lambda: _answers(api))
        yield api, server


def _answers(gateway):
    try:
        return gateway.list_clusters() == []
    except Exception:
        return False


def test_a_gateway_gives_a_cluster_and_gets_it_back(gateway, monkeypatch, capsys):
    api, server = gateway
    idle = server.children(recursive=True)

    def command(*words, password=PASSWORD):
        monkeypatch.setenv("GRIDHEDGE_GATEWAY_PASSWORD", password)
        code = main(["run", str(CASE), "--gateway", api.address, "--gateway-auth", "basic", *words])
        said = "".join(capsys.readouterr())
        assert password not in said
        until(lambda: not api.list_clusters() and alive(server.children(recursive=True)) == idle)
        return code, said

    code, said = command(password="not-this-one")
    assert (code, "Check --gateway-auth" in said) == (1, True), said
    code, said = command("--gateway-option", "worker_memroy=2")
    assert (code, "It offers worker_memory" in said) == (1, True), said
    code, said = command("--wait", "0")
    assert (code, "still pending after 0 s" in said) == (1, True), said

    # An eviction, and then the same command again, as the Job does it.
    words = ("--out", "out", "--resume", "--gateway-option", "worker_memory=2")
    with monkeypatch.context() as patch:
        patch.setattr(progress, "row", lambda event: str(event.iteration == 3 and signal.raise_signal(signal.SIGTERM)))
        code, said = command(*words, "--gap", "1e-6", "--adapt", "1:1")
    assert code == 130, said
    code, said = command(*words, "--workers", "1")
    assert (code, f"Dashboard: {api.address}/clusters/" in said) == (0, True), said
    assert json.loads(Path("out/summary.json").read_text())["objective"] == run(CASE, gap=1e-6).objective
    assert not any(PASSWORD.encode() in path.read_bytes() for path in Path("out").rglob("*") if path.is_file())


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    port = free_port()
    settings = {"endpoint_url": f"http://127.0.0.1:{port}", "key": "test", "secret": "test"}
    monkeypatch.setitem(fsspec.config.conf, "s3", settings | {"client_kwargs": {"region_name": "eu-west-1"}})
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with Processes(tmp_path) as processes:
        processes.start("-m", "moto.server", "--host", "127.0.0.1", "--port", port)
        until(lambda: listening(port))
        store = fsspec.filesystem("s3")
        store.mkdir("plans")
        yield store


def test_a_run_in_a_bucket_is_guarded_resumed_and_read(bucket, monkeypatch):
    out = "s3://plans/run"
    monkeypatch.setattr(remote, "_HEARTBEAT", 0.2)
    monkeypatch.setattr(remote, "_EXPIRY", 1.0)

    def intrude(line):
        if line == 3:
            with monkeypatch.context() as patient, pytest.raises(gridhedge.InputError, match="Another run is writing"):
                patient.setattr(remote, "_EXPIRY", 60.0)
                resume(CASE, out)

    with on_progress(intrude):
        assert run(CASE, out=out, max_iterations=4).folder == out
    with pytest.raises(gridhedge.InputError, match="--overwrite"):
        run(CASE, out=out)

    # What a client on another machine leaves when it is killed.
    bucket.pipe_file(f"plans/run/{remote.LEASE}", json.dumps({"id": "old", "host": "elsewhere", "pid": 1}).encode())
    result = resume(CASE, out)
    assert_same(result, run(CASE))
    bucket.invalidate_cache()
    assert json.loads(bucket.cat("plans/run/summary.json"))["status"] == "converged"
    assert not bucket.exists(f"plans/run/{remote.LEASE}")
    checked = gridhedge.evaluate(CASE, f"{out}/plan.csv", workers=0)
    assert optimum("scenarios") <= checked.objective == pytest.approx(result.objective)
    with pytest.raises(OSError, match="s3://nowhere/run cannot be used"):
        run(CASE, out="s3://nowhere/run")


def test_the_job_meets_the_kubernetes_schema_and_our_command_line():
    kubernetes_validate.validate(JOB, kubernetes_validate.utils.latest_version(), strict=True)
    (container,) = JOB["spec"]["template"]["spec"]["containers"]
    assert parser().parse_args(container["args"]).resume
    image = VALUES["gateway"]["backend"]["image"]
    assert container["image"] == f"{image['name']}:{image['tag']}" == f"gridhedge:{gridhedge.__version__}"
