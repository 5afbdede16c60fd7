"""What mpirun or srun tells a process before MPI starts."""

import os


def _number(*names: str) -> int:
    return next((int(os.environ[name]) for name in names if name in os.environ), 0)


def launched_rank() -> int:
    return _number("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")


def launched_ranks() -> int:
    """0 when no launcher started this process."""
    # PMIx exports no size. Slurm's own counts only with it, since plain srun starts separate jobs.
    slurm = ("SLURM_STEP_NUM_TASKS", "SLURM_NTASKS") if "PMIX_RANK" in os.environ else ()
    return _number("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", *slurm)


def launched_with_others() -> bool:
    """By any launcher, also by one that cannot start MPI."""
    tasks = launched_ranks() or _number("SLURM_STEP_NUM_TASKS", "MV2_COMM_WORLD_SIZE")
    return tasks > 1 or launched_rank() > 0


def rank_on_host() -> int:
    return _number(
        "OMPI_COMM_WORLD_LOCAL_RANK",
        "MPI_LOCALRANKID",
        "MV2_COMM_WORLD_LOCAL_RANK",
        "SLURM_LOCALID",
    )
