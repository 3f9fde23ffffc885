"""This process's place among those that torchrun starts, which all run the same command."""

import os
import time

_PATIENCE_SECONDS = 20


class Processes:
    """Without torchrun there is one process, and it leads."""

    def __init__(self) -> None:
        # Schedulers set some of these variables for programs that torchrun never starts.
        launched = all(name in os.environ for name in ("RANK", "WORLD_SIZE", "MASTER_ADDR", "MASTER_PORT"))
        self.count = int(os.environ["WORLD_SIZE"]) if launched else 1
        self.rank = int(os.environ["RANK"]) if launched else 0
        self.local_rank = int(os.environ.get("LOCAL_RANK", 0)) if launched else 0
        self.local_count = int(os.environ.get("LOCAL_WORLD_SIZE", 1)) if launched else 1

    @property
    def leads(self) -> bool:
        """Only the leader prints and writes."""
        return self.rank == 0

    def defer_to_leader(self) -> None:
        """Wait before reporting a failure, as the leader has most likely met the same one.

        If so, it says it once and exits, and torchrun ends this process. To exit first would have torchrun
        end the leader before it had spoken.
        """
        if not self.leads and "TORCHELASTIC_RUN_ID" in os.environ:
            time.sleep(_PATIENCE_SECONDS)
