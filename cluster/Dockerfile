# One image for the client, the scheduler and the workers, which must run the same version.
# From the root of a checkout: docker build -f cluster/Dockerfile -t gridhedge:0.2.0 .
FROM python:3.11-slim

COPY pyproject.toml build_backend.py README.md LICENSE /source/
COPY cases /source/cases
COPY cluster /source/cluster
COPY interface /source/interface
COPY pipeline /source/pipeline
COPY tasks /source/tasks
RUN pip install --no-cache-dir '/source[dashboard,gateway,netcdf,parquet,s3]' \
    && rm -r /source \
    && useradd --create-home --uid 1000 planner

USER 1000
WORKDIR /home/planner
# One thread a worker keeps results repeatable. The malloc settings let a solver reuse its large arrays.
ENV NUMBA_CACHE_DIR=/home/planner/.numba \
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 \
    MALLOC_ARENA_MAX=1 MALLOC_MMAP_MAX_=0 MALLOC_TRIM_THRESHOLD_=536870912
# Compiled code is kept for one kind of processor. So name one that every node matches, whatever built the image:
# x86-64-v3 is any with AVX2, and generic suits every processor, Arm's too.
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES=""
RUN gridhedge compile

CMD ["gridhedge", "--help"]
