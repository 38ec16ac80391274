# Values for the dask-gateway Helm chart. Put your own image here, and give the password on the command line:
#   helm upgrade --install dask-gateway CHART --values cluster/gateway-values.yaml \
#     --set gateway.auth.simple.password="$PASSWORD"
gateway:
  auth:
    type: simple
  backend:
    image:
      name: gridhedge
      tag: "0.2.0"
    environment:
      # A task holds its worker for as long as a solve takes, which is no sign of death.
      DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL: "1 hour"
      # Copies of a block on several workers are needed again in the next iteration.
      DASK_DISTRIBUTED__SCHEDULER__ACTIVE_MEMORY_MANAGER__START: "False"
    scheduler:
      cores: {request: 1, limit: 1}
      memory: {request: 2G, limit: 4G}
    worker:
      cores: {request: 1, limit: 1}
      # Dask lets a worker use 80% of this. The largest case in the README takes 12 GB on two workers together.
      memory: {request: 12G, limit: 12G}
      threads: 1
  extraConfig:
    gridhedge: |
      from dask_gateway_server.options import Float, Options

      def size(options):
          return {"worker_memory": f"{options.worker_memory} G", "worker_memory_limit": f"{options.worker_memory} G"}

      c.Backend.cluster_options = Options(
          Float("worker_memory", default=12, min=1, max=64, label="GB for each worker"), handler=size
      )
      # Dask no longer has the commands that the gateway calls by default.
      c.ClusterConfig.scheduler_cmd = ["dask", "scheduler"]
      c.ClusterConfig.worker_cmd = ["dask", "worker"]
      # This ends the cluster of a client that was killed outright. It must be well above a client's --wait, and
      # above the time that a client spends between tasks.
      c.ClusterConfig.idle_timeout = 1800

traefik:
  service:
    # Reachable only inside Kubernetes.
    type: ClusterIP
