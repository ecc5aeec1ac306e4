"""What is run: the methods, the two protocols and the instances."""

from typing import Literal

from msgspec import Struct

import spstorm

from .._solver import Method

Name = Literal["svrg", "saga", "rda", "pstorm", "spstorm"]
METHODS: dict[Name, str] = {"svrg": "ProxSVRG", "saga": "SAGA", "rda": "RDA", "pstorm": "PStorm", "spstorm": "S-PStorm"}
STRENGTHS = (0.1, 0.01)  # Λ, as a share of lambda_max
GROUP_RATIOS = (0.25, 0.5, 0.75, 1.0)
BATCH_SIZE = 256
LIPSCHITZ = 0.25  # of the logistic loss on rows of unit norm
STEP = 0.1 / LIPSCHITZ


class Protocol(Struct, frozen=True):
    """The settings in which the paper's prose differs from the code behind its tables."""

    ridge: float
    group_rule: str
    sampling: str
    lagged: bool  # S-PStorm's schedule runs one step behind
    support_of_x: bool  # S-PStorm's support is read from x_k, not y_k. In the other methods x_{k+1} is y_k
    svrg_passes: int  # epochs charged for one of ProxSVRG's, whose full gradient is a second pass over the data

    def storm(self) -> spstorm.SPStorm:
        return spstorm.SPStorm(STEP, lagged=self.lagged)

    def method(self, name: Name) -> Method:
        methods: dict[Name, Method] = {
            "svrg": spstorm.ProxSVRG(STEP),
            "saga": spstorm.SAGA(STEP),
            "rda": spstorm.RDA(gamma=0.01),
            "pstorm": spstorm.PStorm(LIPSCHITZ),
            "spstorm": self.storm(),
        }
        return methods[name]


PROTOCOLS = {
    "tables": Protocol(0.0, "tail", "reshuffle", lagged=True, support_of_x=False, svrg_passes=2),
    "text": Protocol(1e-5, "even", "iid", lagged=False, support_of_x=True, svrg_passes=1),
}


class Settings(Struct, frozen=True):
    protocol: str
    methods: tuple[Name, ...]
    epochs: int
    runs: int
    seed: int
    time_limit: float


class Dataset(Struct, frozen=True):
    """A file that has been read and checked. `in_paper` says that it is one of the paper's ten."""

    name: str
    path: str
    sha256: str
    rows: int
    features: int
    in_paper: bool
    notes: tuple[str, ...]


class Instance(Struct, frozen=True):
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
    return [
        Instance(dataset, protocol, strength, ratio)
        for dataset in datasets
        for strength in STRENGTHS
        for ratio in GROUP_RATIOS
    ]
