"""The forecast for a case, as the results keep it."""

import math
from typing import NamedTuple

from spstorm import InputError

from ..bounds.summary import finite_or_none
from ..forecasting.forecast import forecast
from ..runs.case import Case
from .description import curve
from .results import ForecastResult

_FURTHER = 50  # horizons, to look for a time that lies past the first


class CaseForecast(NamedTuple):
    record: ForecastResult | None
    in_words: str


def forecast_for(case: Case, look_further: bool) -> CaseForecast:
    record, budget = None, case.horizon
    try:
        law = forecast(case.problem, case.method, batch_size=case.batch_size, iterations=budget)
        record = ForecastResult(
            error_median=curve(law.error(case.grid, 0.5)),
            error_99=curve(law.error(case.grid, 0.99)),
            distance_median=curve(law.distance(case.grid, 0.5)),
            identification_median=finite_or_none(law.identification(0.5)),
            identification_90=finite_or_none(law.identification(0.9)),
            chance=law.chance,
            warnings=list(law.warnings),
        )
        if look_further and law.identification(0.9) > budget / 2:
            budget *= _FURTHER
            law = forecast(case.problem, case.method, batch_size=case.batch_size, iterations=budget)
    except InputError as error:
        return CaseForecast(record, f"there is no forecast of the time ({error})")
    median, late = law.identification(0.5), law.identification(0.9)
    if math.isinf(median):
        return CaseForecast(record, f"the forecast gives a chance of {law.chance:.0%} to identify by k = {budget:,}")
    most = f", and nine in ten from {late:,.0f}" * math.isfinite(late)
    doubt = ", though with a warning" * bool(law.warnings)
    return CaseForecast(record, f"the forecast is that half of the runs keep it from k = {median:,.0f}{most}{doubt}")
