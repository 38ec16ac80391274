"""The revenue requirement, against sums by hand and against the present value of the costs."""

import pytest
from pytest import approx
from report_pages import whole
from support import run, write

from gridhedge import InputError

GAS = "name,node,max_build,lifetime,investment_cost,annual_cost,fixed_cost,variable_cost gas,grid,inf,{},1e6,{},2e4,50"
GROWTH = "table,name,column,from_year,value demands,load,scale,2040,1.5"


def test_each_line_by_hand():
    rates = "{rate_of_return: 10%, inflation: 2%, rate_base: 6e6, rate_base_years: 2, "
    rates += "other_cost: 1e6, other_cost_growth: 1%}"
    case = write(f"years: [2030]\nend_year: 2033\ndiscount_rate: 0.05\nrates: {rates}", generators=GAS.format(4, 0))
    table, invested = run(case).revenue_requirement.set_index("year"), 100e6 / 1.02
    assert list(table.index) == [2030, 2031, 2032, 2033]
    assert list(table.depreciation) == approx([invested / 4 + 3e6] * 2 + [invested / 4] * 2)
    assert list(table.rate_base) == approx([invested + 6e6, 0.75 * invested + 3e6, 0.5 * invested, 0.25 * invested])
    required = invested / 4 + 0.1 * 0.5 * invested + 1.02**2 * (2e6 + 50 * 876000 + 1e6 * 1.01**2)
    assert table.revenue_requirement[2032] == approx(required)
    assert (table.rate[2032], table.real_rate[2032]) == approx((required / 876000, required / 876000 / 1.02**2))
    assert set(table.taxes) == {"left out"} and not table.annual_payments.any()


@pytest.mark.parametrize(
    ("lifetime", "rates", "nominal"),
    [(10, "{rate_of_return: 0.06}", 1.06), (7.5, "{inflation: 0.03}", 1.06 * 1.03), ("inf", "{}", 1.06)],
)
def test_at_the_discount_rate_it_has_the_present_value_of_the_costs(lifetime, rates, nominal):
    settings = f"years: [2030, 2040]\ndiscount_rate: 0.06\nrates: {rates}"
    result = run(write(settings, generators=GAS.format(lifetime, 5000), changes=GROWTH))
    table = result.revenue_requirement
    assert (table.revenue_requirement / nominal ** (table.year - 2030)).sum() == approx(result.objective)
    assert (table.discounted.sum(), table.end_adjustment.sum()) == approx((result.objective, 0), abs=1)


def test_with_futures_and_builds_that_outlive_the_horizon():
    case = write(
        "years: [2030, 2040]\ndiscount_rate: 0.06\nrates: {inflation: 0.02}",
        generators=GAS.format(40, 0),
        futures="name,parent,probability,from_year low,,0.7, high,low,0.3,2040",
        changes="table,name,column,future,value demands,load,scale,high,1.5",
    )
    result = run(case)
    table = result.revenue_requirement.groupby("future")[["discounted", "end_adjustment"]].sum()
    assert table.discounted.sum() == approx(result.objective)
    # After 20 of its 40 years, half of the investment is on the books, and 20 annuities are still to come.
    owed = 100e6 * (1 - 1.06**-20) / (1 - 1.06**-40)
    assert table.end_adjustment["low"] == approx(0.7 * (50e6 / 1.02**20 - owed) / 1.06**19)
    low = result.revenue_requirement.query("future == 'low'")
    collected = (low.revenue_requirement / (1.06 * 1.02) ** (low.year - 2030)).sum()
    page = whole(result.folder).text
    assert f"present value of {collected / 1e6:.1f} million" in page and "existing rate base, other" not in page


def test_lost_load_is_neither_paid_for_nor_sold():
    table = run(write(generators="name,node,capacity,variable_cost gas,grid,80,50")).revenue_requirement
    assert list(table.loc[0, ["revenue_requirement", "consumption", "rate"]]) == approx([4000, 80, 50])


def test_a_wrong_key_is_named():
    with pytest.raises(InputError, match="rate_base_years"):
        run(write("years: [2030]\nrates: {rate_base_years: 0}"))
