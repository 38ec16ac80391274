"""A cluster of our own from a dask-gateway, which is shut down however the command ends."""

from __future__ import annotations

import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any
from urllib.parse import unquote, urlsplit

from gridhedge.cluster.connection import DEFAULT_WAIT, ClusterError, Connection
from gridhedge.cluster.monitor import Monitor
from gridhedge.cluster.scheduler import closed, silenced
from gridhedge.cluster.supply import Supply

AUTHENTICATION = ("basic", "jupyterhub", "kerberos")
_DEFAULT_WORKERS = 2
_KEEPALIVE = 5.0


@contextmanager
def gateway_cluster(
    version: str,
    workers: int | None,
    pause: Callable[[], None],
    tell: Callable[[str], None],
    address: str,
    wait: float = DEFAULT_WAIT,
    auth: Any = None,
    options: Mapping[str, Any] | None = None,
    adapt: Sequence[int] | None = None,
) -> Iterator[Connection]:
    try:
        import dask_gateway
    except ImportError:
        raise ClusterError(
            "--gateway needs a package that is not installed. In gridhedge's checkout, run: pip install '.[gateway]'"
        ) from None

    class Gateway(dask_gateway.Gateway):
        def __del__(self) -> None:
            """The library's would close it a second time, and print a traceback."""

    parts = urlsplit(address)
    shown = parts._replace(netloc=parts.netloc.rpartition("@")[2], query="").geturl()
    password = unquote(parts.password or "") or os.environ.get("GRIDHEDGE_GATEWAY_PASSWORD")
    secrets = [password, parts.password, os.environ.get("JUPYTERHUB_API_TOKEN"), *_secret_options(options or {})]

    @contextmanager
    def explained(doing: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            reason = (str(error).strip() or type(error).__name__).splitlines()[0]
            if re.search(r"\b40[13]\b|unauthori|forbidden", reason, re.IGNORECASE):
                reason += ". Check --gateway-auth, and GRIDHEDGE_GATEWAY_PASSWORD or JUPYTERHUB_API_TOKEN"
            for secret in filter(None, secrets):
                reason = reason.replace(secret, "***")
            raise ClusterError(f"The gateway {shown} could not {doing}: {reason}.") from None

    with ExitStack() as stack:
        stack.enter_context(silenced("distributed", "tornado", "asyncio"))
        with explained("be reached"):
            if auth == "basic" or (auth is None and password):
                auth = dask_gateway.BasicAuth(unquote(parts.username or "") or None, password)
            gateway = stack.enter_context(Gateway(shown, auth=auth))
            offered = gateway.cluster_options()
        with explained("take these options"):
            for name, value in (options or {}).items():
                if name not in offered:
                    raise ValueError(f"there is no '{name}'. It offers {', '.join(offered) or 'none'}")
                offered[name] = value
            name = gateway.submit(offered)
        stack.callback(_stop, gateway, name)
        _await_start(gateway, name, wait, pause, explained)
        least, most = (max(adapt[0], 1), adapt[1]) if adapt else (workers or _DEFAULT_WORKERS,) * 2

        def ask(count: int) -> None:
            with explained("start workers"):
                if adapt:
                    cluster.adapt(minimum=max(count, least), maximum=most)
                else:
                    cluster.scale(most)

        with explained("start a cluster"):
            cluster = gateway.connect(name)
            client = stack.enter_context(closed(cluster.get_client(set_as_default=False)))
        ask(least)
        hint = f"The gateway's log of cluster {name} says why; often it is a quota, or an image that cannot be pulled."
        monitor, pause = Monitor(client, version, wait, hint, tell), _with_keepalive(client, pause)
        monitor.begin(least, pause)
        yield Connection(client, monitor.check, 1, cluster.dashboard_link, Supply(monitor, most, pause, ask).memory)


def _await_start(gateway: Any, name: str, wait: float, pause: Callable[[], None], explained: Any) -> None:
    """Wait for the cluster to run. The gateway's own wait has no end, and does not hear an interruption."""
    began = time.monotonic()
    while True:
        with explained("start a cluster"):
            status = gateway.get_cluster(name).status.name
            if status not in ("PENDING", "RUNNING"):
                raise RuntimeError(f"its scheduler is {status.lower()}. See the gateway's log of cluster {name}")
            if status == "PENDING" and time.monotonic() - began > wait:
                raise TimeoutError(
                    f"its scheduler was still pending after {wait:g} s. Look for a quota, or raise --wait"
                )
        if status == "RUNNING":
            return
        pause()
        time.sleep(0.3)


def _with_keepalive(client: Any, pause: Callable[[], None]) -> Callable[[], None]:
    """A ``pause`` that also submits a tiny task now and then.

    A gateway ends a cluster that has had no task for its ``idle_timeout``, even one that waits for workers.
    """
    tasks: list[Any] = []
    last = time.monotonic()

    def pause_and_ping() -> None:
        nonlocal last
        pause()
        if time.monotonic() > last + _KEEPALIVE and client.status == "running":
            tasks[:], last = [client.submit(int, pure=False)], time.monotonic()

    return pause_and_ping


def _stop(gateway: Any, name: str) -> None:
    # If the gateway is gone too, its idle timeout ends the cluster.
    with suppress(Exception):
        gateway.stop_cluster(name)


def _secret_options(options: Mapping[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, Mapping):
            yield from _secret_options(value)
        elif re.search("token|secret|password|key", str(name), re.IGNORECASE):
            yield str(value)
