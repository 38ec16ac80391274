"""The Newton start takes back a step that throws away what it has gained."""

from support import CASES, assert_encloses, optimum, run

from gridhedge.tasks.solver import method


def test_a_ruinous_step_is_taken_back_and_the_method_goes_on_from_there(monkeypatch):
    step, errors, ruined_at = method.Method._step, [], []

    def ruinous_once(self, factored, point):
        errors.append(point.error)
        was_bold = step(self, factored, point)
        if not ruined_at and point.error < 0.05 * point.cost:
            ruined_at.append(len(errors) - 1)
            self.plan.dual = 1e6 * self.plan.dual
            return True
        return was_bold

    monkeypatch.setattr(method.Method, "_step", ruinous_once)
    result = run(CASES / "storage", start="newton", operator="banded")
    (ruined,) = ruined_at
    assert errors[ruined + 1] == errors[ruined]
    assert errors[ruined + 2] < errors[ruined]
    assert_encloses(result, optimum("storage"), 1e-3)
