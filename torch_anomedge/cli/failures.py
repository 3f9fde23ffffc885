"""The one line that stands for a failure."""

import os
import re

from torch_anomedge.errors import AnomedgeError, InputError

# Torch raises a RuntimeError for each: on a Unix host, on Windows, on a GPU, and in CUDA's libraries.
_NO_MEMORY = re.compile(
    "can't allocate memory|not enough memory|std::bad_alloc|out of memory|CU[A-Z]+_(STATUS_)?ALLOC_FAILED"
)
_OTHER_BUILD = "install a build of torch that suits it (https://pytorch.org/get-started)"


class Refusal(InputError):
    """An error of several lines. Any other is kept to one, whatever a user's text in it holds."""

    def __init__(self, lines: list[str]) -> None:
        super().__init__(lines)
        self.lines = lines

    def __str__(self) -> str:
        return " ".join(map(str.strip, self.lines))


def explanation(error: Exception) -> str:
    """The line for a failure that the user can mend. Any other is a bug, and is raised with its traceback."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        raise error
    if isinstance(error, AnomedgeError):
        return str(error)
    if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
        return "Out of memory. Use solver=auto or solver=als in float32, or a device with more memory."
    if trouble := gpu_trouble(str(error)):
        return f"{trouble} Or set device=cpu."
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else str(error)
    # Submitit's, for a job that the cluster ended. It is a plugin, and need not be installed.
    if any(kind.__name__ == "UncompletedJobError" for kind in type(error).__mro__):
        return (
            "A job of the sweep was ended before it finished. Its log is under .submitit in the sweep's "
            "folder. If it lacked time or memory, raise hydra.launcher.timeout_min or hydra.launcher.mem_gb."
        )
    raise error


def gpu_trouble(message: str) -> str | None:
    """The cause and the remedy, if torch's warning or error `message` says that the GPU cannot be used."""
    if "driver on your system is too old" in message:
        return f"The GPU's driver is too old for this build of torch. Update the driver, or {_OTHER_BUILD}."
    if "no kernel image is available" in message:
        return f"This build of torch has no kernels for this GPU. To use the GPU, {_OTHER_BUILD}."
    if message.startswith("CUDA initialization: "):
        cause = re.split(r"\. | \(Triggered|\n", message.removeprefix("CUDA initialization: "))[0]
        return f"CUDA could not start ({cause.rstrip('.')}). See whether nvidia-smi shows the GPU."
    return None
