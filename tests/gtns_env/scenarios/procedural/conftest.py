import pytest


@pytest.fixture
def survey(script):
    return script("survey_traffic")


@pytest.fixture
def lawful(survey):
    """Solves a scene, and holds the plan against the survey's referee."""

    def checked(scene, **choices):
        game = scene.game(**choices)
        plan = survey.solve(game, budget=5_000_000)
        assert plan.is_equilibrium
        counts = survey.measured(scene, game, plan)
        assert (counts["collisions"], counts["breaches"], counts["off road"]) == (0, 0, 0)
        return game, plan

    return checked
