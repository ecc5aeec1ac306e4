"""This module defines what a sweep runs: the methods, the two protocols and the grid of instances."""

from typing import Literal

from msgspec import Struct

import spstorm

from .._solver import Method

MethodName = Literal["svrg", "saga", "rda", "pstorm", "spstorm"]
# Each method's name on the command line and in print, in the order of the paper's columns.
METHODS: dict[MethodName, str] = {
    "svrg": "ProxSVRG",
    "saga": "SAGA",
    "rda": "RDA",
    "pstorm": "PStorm",
    "spstorm": "S-PStorm",
}
STRENGTHS = (0.1, 0.01)  # Λ, as a share of lambda_max
GROUP_RATIOS = (0.25, 0.5, 0.75, 1.0)  # the number of groups, as a share of the number of features
BATCH_SIZE = 256
LIPSCHITZ = 0.25  # the Lipschitz constant of the logistic loss's gradient, on rows of unit norm
STEP = 0.1 / LIPSCHITZ


class Protocol(Struct, frozen=True):
    """A protocol fixes the settings in which the paper's text differs from the code behind its tables."""

    ridge: float
    group_rule: str
    sampling: str
    lagged: bool  # S-PStorm's schedule runs one step behind
    support_of_x: bool  # S-PStorm's support is read from x_k, not y_k. In the other methods x_{k+1} is y_k
    svrg_passes: int  # epochs charged for one of ProxSVRG's, whose full gradient is a second pass over the data

    def storm(self) -> spstorm.SPStorm:
        """Return S-PStorm with this protocol's schedule."""
        return spstorm.SPStorm(STEP, lagged=self.lagged)

    def method(self, name: MethodName) -> Method:
        """Return the named method with the paper's parameters."""
        methods: dict[MethodName, Method] = {
            "svrg": spstorm.ProxSVRG(STEP),
            "saga": spstorm.SAGA(STEP),
            "rda": spstorm.RDA(gamma=0.01),
            "pstorm": spstorm.PStorm(LIPSCHITZ),
            "spstorm": self.storm(),
        }
        return methods[name]


PROTOCOLS = {
    "tables": Protocol(
        ridge=0.0, group_rule="tail", sampling="reshuffle", lagged=True, support_of_x=False, svrg_passes=2
    ),
    "text": Protocol(ridge=1e-5, group_rule="even", sampling="iid", lagged=False, support_of_x=True, svrg_passes=1),
}


class SweepSettings(Struct, frozen=True):
    """These are the settings of a sweep that the user chooses on the command line."""

    protocol: str
    methods: tuple[MethodName, ...]
    epochs: int
    runs: int  # of each method on each instance
    seed: int  # of the first run; the others count up from it
    time_limit: float  # seconds for each run


class Dataset(Struct, frozen=True):
    """A data set is a file that has been read and checked. `in_paper` says that it is one of the paper's ten."""

    name: str
    path: str
    sha256: str
    rows: int
    features: int
    in_paper: bool
    notes: tuple[str, ...]


class Instance(Struct, frozen=True):
    """An instance is one optimisation problem: a data set, with a strength of the penalty and a number of groups."""

    dataset: Dataset
    protocol: str
    strength: float
    group_ratio: float

    @property
    def name(self) -> str:
        return f"{self.dataset.name}-{self.strength}-{self.group_ratio}"

    @property
    def n_groups(self) -> int:
        return max(1, int(self.group_ratio * self.dataset.features))


def instances(datasets: list[Dataset], protocol: str) -> list[Instance]:
    """Return the paper's grid: an instance for each data set, strength and group ratio."""
    return [
        Instance(dataset, protocol, strength, ratio)
        for dataset in datasets
        for strength in STRENGTHS
        for ratio in GROUP_RATIOS
    ]
