"""The budget of rounds, which `max_rounds` sets for the whole job."""

import math
from dataclasses import dataclass


class OutOfRounds(Exception):
    """The job has run as many designs as max_rounds permits."""


@dataclass
class Budget:
    """How many more designs the whole job may run."""

    rounds_left: float = math.inf

    def grant(self, count: int) -> int:
        """Take up to `count` rounds from the budget, and return how many were granted."""
        if count and not self.rounds_left:
            raise OutOfRounds
        self.rounds_left -= (granted := int(min(count, self.rounds_left)))
        return granted
