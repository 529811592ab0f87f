import pytest
import z3

from polyar.cli.session import Session


@pytest.fixture
def run(capsys):
    """Runs a script, and returns the lines of its responses."""

    def responses(script, timeout=20):
        Session({}, timeout, stats=False, interactive=False).run([script])
        return capsys.readouterr().out.splitlines()

    return responses


@pytest.fixture
def z3_run():
    """The same for Z3. A command that it rejects raises an exception."""

    def responses(script):
        context = z3.Context()
        return z3.Z3_eval_smtlib2_string(context.ref(), script).splitlines()

    return responses
