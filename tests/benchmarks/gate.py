"""The rule that tells a slowdown against the last release from noise. It reads no clock itself."""

import math
from statistics import median
from typing import NamedTuple

LIMIT = 1.2  # on a quiet machine, a ratio of times moves by about a tenth
FIRST_ROUNDS = 3
MOST_ROUNDS = 9


class Rounds(NamedTuple):
    """The seconds that the same work took in each round, here and in the release."""

    now: list[float]
    before: list[float]

    @property
    def of_least(self):
        """The ratio of the least times. A disturbance cannot raise it unless it hits every round."""
        return min(self.now) / min(self.before)

    @property
    def median(self):
        """The median ratio within a round. One lucky round of the release cannot raise it."""
        return median(now / before for now, before in zip(self.now, self.before, strict=True))

    def exceed(self, limit):
        return self.of_least > limit and self.median > limit

    def are_within(self, limit):
        return self.of_least <= limit and self.median <= limit


def take_turns(time_now, time_before, limit=LIMIT):
    """Call the two in turn, and return their times. Rounds are added for as long as either ratio is over the limit."""
    time_now(), time_before()  # these compile
    rounds = Rounds([], [])
    turns = [(rounds.now, time_now), (rounds.before, time_before)]
    for number in range(1, MOST_ROUNDS + 1):
        for times, measure in turns:
            seconds = measure()
            if not 0 < seconds < math.inf:
                raise ValueError(f"{seconds} is no time")
            times.append(seconds)
        turns.reverse()  # so that going first, or a drift in the machine's speed, favours neither
        if number >= FIRST_ROUNDS and rounds.are_within(limit):
            break
    return rounds
