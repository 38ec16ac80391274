"""A scheduler, a gateway and an object store of their own, all on loopback; and the Kubernetes files."""

import json
import os
import re
import signal
import socket
import ssl
import sys
from contextlib import closing
from dataclasses import replace
from http.client import HTTPConnection
from pathlib import Path

import dask
import dask_gateway
import distributed
import fsspec
import kubernetes_validate
import psutil
import pytest
import s3fs
from ruamel.yaml import YAML
from servers import Dask, Processes, alive, assert_same, free_port, listening, on_progress, resume, until
from support import CASES, ROOT, optimum, run

import gridhedge
from gridhedge import progress
from gridhedge.cli import commands, main, parser
from gridhedge.cluster import monitor, sockets
from gridhedge.cluster.local import local_cluster
from gridhedge.cluster.scheduler import given_client
from gridhedge.output import folders, mirror, remote
from gridhedge.output.destination import destination
from gridhedge.output.result_files import MANIFEST
from gridhedge.pipeline.graphs import Runner
from gridhedge.pipeline.store.writing import RunStore

FILES = ROOT / "cluster"
VALUES, JOB = (YAML(typ="safe").load(FILES / name) for name in ("gateway-values.yaml", "job.yaml"))
CASE, PASSWORD = CASES / "scenarios", "open-sesame-4711"


def ports(client):
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    return [
        connection.laddr
        for p in processes
        for connection in p.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]


def test_other_users_can_reach_only_the_pages_of_a_local_cluster(client):
    client.wait_for_workers(2)
    for address in (client.scheduler.address, *client.nthreads()):
        path = Path(address.partition("://")[2])
        assert path.is_socket()
        assert path.parent.stat().st_mode & 0o077 == 0
    assert {address.ip for address in ports(client)} == {"127.0.0.1"}
    pages = client.run(lambda dask_worker: dask_worker.http_server.port).values()
    assert {status(port, "/metrics") for port in pages} == {404}
    dashboard = client.cluster.scheduler.http_server.port
    assert [status(dashboard, path) for path in ("/health", "/api/v1", "/proxy/1/a/b")] == [200, 404, 404]


def status(port, path):
    with closing(HTTPConnection("127.0.0.1", port)) as connection:
        connection.request("GET", path)
        return connection.getresponse().status


def test_without_unix_sockets_a_local_cluster_asks_for_its_key(monkeypatch):
    monkeypatch.setattr(sockets, "can_listen_in", lambda _: False)
    with local_cluster(1) as cluster:
        assert cluster.client.submit(abs, -2).result() == 2
        keyless = ssl.create_default_context()
        keyless.check_hostname, keyless.verify_mode = False, ssl.CERT_NONE
        for address in (cluster.client.scheduler.address, *cluster.client.nthreads()):
            with keyless.wrap_socket(socket.socket()) as stranger, pytest.raises((ssl.SSLError, ConnectionError)):
                stranger.connect(("127.0.0.1", int(address.rpartition(":")[2])))
                # Dask would greet whoever it lets in.
                if not stranger.recv(1):
                    raise ConnectionResetError
        # On Windows, a read of standard input that is under way blocks the loading of libraries.
        supervisor = psutil.Process(cluster.client.submit(os.getppid).result())
        assert Path(f"/proc/{supervisor.pid}/fd/0").resolve() == Path(os.devnull) or sys.platform != "linux"


def test_a_paused_workers_tasks_go_to_another_and_with_none_left_the_run_ends(monkeypatch):
    monkeypatch.setattr(monitor, "_EVERY", 0.05)
    monkeypatch.setattr(monitor, "_MOVE", 0.05)
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.worker.memory.target": False, "distributed.worker.memory.spill": False}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, processes=False, **loopback) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        connection = given_client(gridhedge.__version__, client)
        runner, (first, second) = Runner(client, connection.check), cluster.workers.values()
        graph = runner.graph()
        tasks = [graph.call(run_out_of_memory, near=first.address) for _ in range(2)]
        assert set(runner.compute(graph, tasks)) == {first.address, second.address}

        monkeypatch.setattr(monitor, "_PAUSED", 0.3)
        assert connection.memory().total == 0
        with pytest.raises(gridhedge.ClusterError, match=r"paused the worker .* GB of memory.*--memory-limit"):
            runner.gather([runner.share(1)])


def run_out_of_memory():
    worker = distributed.get_worker()
    worker.memory_manager.memory_limit = 10**7
    until(lambda: worker.status.name == "paused")
    return worker.address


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
            other.run(exec, "from gridhedge.cluster import code_digest; code_digest.DIGEST = 'edited'")
            with pytest.raises(gridhedge.ClusterError, match=r"The worker .* other code: its digest is edited"):
                run(CASE, client=other)
            other.run(exec, "import gridhedge; gridhedge.__version__ = '0.0.1'")
            with pytest.raises(gridhedge.ClusterError, match=r"The worker .* has gridhedge 0\.0\.1"):
                run(CASE, client=other)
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
    assert json.loads(Path("out/summary.json").read_text())["objective"] == run(CASE, gap=1e-6, prices=None).objective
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
        store = s3fs.S3FileSystem()
        store.mkdir("plans")
        yield store


def test_a_run_in_a_bucket_is_guarded_resumed_and_read(bucket, monkeypatch):
    out = "s3://plans/run[1]"
    mine = {f"plans/{name}": b"mine" for name in ("run1/plan.csv", "run1/summary.json")}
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
    bucket.pipe_file(f"plans/run[1]/{remote.LEASE}", json.dumps({"id": "old", "host": "elsewhere", "pid": 1}).encode())
    result = resume(CASE, out)
    assert_same(result, run(CASE))
    bucket.invalidate_cache()
    assert json.loads(bucket.cat_file("plans/run[1]/summary.json"))["status"] == "converged"
    assert not bucket.exists(f"plans/run[1]/{remote.LEASE}")
    checked = gridhedge.evaluate(CASE, f"{out}/plan.csv", workers=0)
    assert optimum("scenarios") <= checked.objective == pytest.approx(result.objective)

    mine |= {f"plans/run[1]/{name}": b"mine" for name in ("prices.csv", "modes/a.csv", "weather/2019.nc")}
    bucket.pipe(mine | {"plans/run[1]/water_values.csv": b"mine"})
    fetched, download = [], mirror.Mirror._download
    monkeypatch.setattr(mirror.Mirror, "_download", lambda self, names: (fetched.extend(names), download(self, names)))
    with destination(out, "", overwrite=True) as place:
        folders.prepare(place.folder)
        folders.claim(place.folder, "water_values.csv").write_text("result")
    assert fetched == [MANIFEST]
    bucket.invalidate_cache()
    assert json.loads(bucket.cat_file(f"plans/run[1]/{MANIFEST}"))["files"] == ["water_values.csv"]
    mine |= {"plans/run[1]/water_values-yours.csv": b"mine", "plans/run[1]/water_values.csv": b"result"}
    assert {name: bucket.cat_file(name) for name in bucket.find("plans") if MANIFEST not in name} == mine
    with pytest.raises(OSError, match="s3://nowhere/run cannot be used"):
        run(CASE, out="s3://nowhere/run")


def use_bucket(settings):
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    fsspec.config.conf["s3"] = settings


def test_workers_read_their_series_from_a_bucket_with_their_own_credentials(bucket, client, monkeypatch):
    stored_series = RunStore.stored_series

    def without_a_shared_disk(store, url):
        stored = stored_series(store, url)
        assert stored.places[1:] == ("s3://plans/run[1]/run.zarr",)
        return replace(stored, places=stored.places[1:])

    monkeypatch.setattr(RunStore, "stored_series", without_a_shared_disk)
    client.wait_for_workers(2)
    client.run(use_bucket, fsspec.config.conf["s3"])
    result = run(CASE, out="s3://plans/run[1]", client=client, max_iterations=1)
    client.run(lambda: fsspec.config.conf.pop("s3") and None)
    assert result.summary["series"]["way"] == "store"
    assert_same(result, run(CASE, max_iterations=1))


def test_the_job_meets_the_kubernetes_schema_and_our_command_line():
    kubernetes_validate.validate(JOB, kubernetes_validate.utils.latest_version(), strict=True)
    (container,) = JOB["spec"]["template"]["spec"]["containers"]
    asked = parser().parse_args(container["args"])
    assert asked.resume
    assert 2 * asked.wait < int(re.search(r"idle_timeout = (\d+)", VALUES["gateway"]["extraConfig"]["gridhedge"])[1])
    # The README's largest case takes 11.7 GB on two workers, and Dask pauses a worker at 80% of its limit.
    limit = VALUES["gateway"]["backend"]["worker"]["memory"]["limit"]
    assert 2 * 0.8 * int(limit.removesuffix("G")) > 11.7
    assert f"default={limit.removesuffix('G')}," in VALUES["gateway"]["extraConfig"]["gridhedge"]
    final = [code for rule in JOB["spec"]["podFailurePolicy"]["rules"][1:] for code in rule["onExitCodes"]["values"]]
    assert final == [commands.BAD_INPUT, commands.LIMIT]
    image = VALUES["gateway"]["backend"]["image"]
    assert container["image"] == f"{image['name']}:{image['tag']}" == f"gridhedge:{gridhedge.__version__}"


def test_no_private_method_of_dask_is_called():
    private = r"\b(client|scheduler|dask_scheduler|worker|cluster)\._[a-z]"
    assert [path.name for path in FILES.glob("*.py") if re.search(private, path.read_text())] == []
