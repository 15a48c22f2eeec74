"""A mistake in a user's class gets a short message with the user's own line, marked `# here` below."""

import dataclasses
import pickle
import runpy
import sys
import traceback
import warnings

import pandas as pd
import pydantic
import pytest

import carrysim as api
from carrysim.config.settings import Settings
from carrysim.strategies.suspicious_settings import settings_warnings
from tests.support.commands import refusal
from tests.support.markets import random_history, write_market, write_settings

HEAD = "import carrysim, pandas as pd\n\nclass Mine(carrysim.Strategy):\n"
DECIDE = "    def decide(self, today, account):\n        "
HOLD = f"{DECIDE}return {{'EUR': 0.5}}\n"
MISTAKES = {
    "no annotation": (f"    size: int = 1\n    window = 63  # here\n{HOLD}", "`window: int = ...`"),
    "no annotation on an inherited one": (f"    leverage = 2.0  # here\n{HOLD}", "`leverage: float = ...`"),
    "days as an attribute": (f"    decision_days = 'monthly'  # here\n{HOLD}", "def decision_days(self)"),
    "misspelt type": (f"    window: 'itn' = 63  # here\n{HOLD}", "not defined: itn"),
    "colon for equals": (f"    window: 63  # here\n{HOLD}", "where its type belongs"),
    "frame": (f"    n: int = 1\n    signal: pd.DataFrame = None  # here\n{HOLD}", "today.extra"),
    "init that sets": (f"    def __init__(self):\n        self.n = 3  # here\n{HOLD}", "needs no `__init__`"),
    "init without super": (f"    def __init__(self):  # here\n        pass\n{HOLD}", "needs no `__init__`"),
    "misspelt decide": ("    def decid(self, today, account):  # here\n        pass\n", "Is `decid` meant"),
    "arguments": ("    def decide(self, today):  # here\n        pass\n", "decide(self, today, account)"),
    "pair": (f"{DECIDE}held = {{'EURUSD': 1}}  # here\n        return held\n", "not by pair"),
    "list": (f"{DECIDE}if False:\n            return None\n        return [1]  # here\n", "returned a list"),
    "pair as a column": (f"{DECIDE}today.returns(1)['EURUSD']  # here\n", "not by pair"),
    "misspelt setting": (f"    window: int = 1\n{DECIDE}self.windw  # here\n", "Did you mean 'window'?"),
    "misspelt method": (f"{DECIDE}today.retruns(1)  # here\n", "Did you mean 'returns'?"),
    "memory": (f"{DECIDE}self.last = 1  # here\n", "account.state"),
}


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("market"), random_history(days=5, pairs=2))


@pytest.fixture(params=MISTAKES)
def mistake(request, market):
    """The class, a line that replays it, the number of the wrong line, and words of the message."""
    body, words = MISTAKES[request.param]
    line = (HEAD + body).partition("# here")[0].count("\n") + 1
    return HEAD + body, f"carrysim.replay(strategies={{'m': Mine()}}, data={str(market)!r})\n", line, words


def test_in_a_script(mistake, tmp_path):
    source, replay, line, words = mistake
    (script := tmp_path / "script.py").write_text(source + replay)
    with pytest.raises(api.CarrysimError) as raised:
        runpy.run_path(str(script))
    assert f"{script}, line {line})" in str(raised.value)
    assert words in str(raised.value)
    assert len(str(raised.value).splitlines()) == 1
    assert "site-packages" not in "".join(traceback.format_exception(raised.value))


def test_in_a_command(mistake, market, tmp_path):
    source, _, line, words = mistake
    (file := tmp_path / "mine.py").write_text(source)
    settings = write_settings(tmp_path / "s.toml", strategies={"m": {"kind": "mine.py:Mine"}})
    (message,) = refusal("replay", settings, "--data", market).splitlines()
    assert f"{file}, line {line})" in message
    assert words in message


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    kind = pytest.importorskip("IPython.core.interactiveshell").InteractiveShell
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # the shell replaces it
        yield kind.instance(ipython_dir=str(tmp_path_factory.mktemp("ipython")))
        kind.clear_instance()


def test_in_a_notebook(mistake, shell, capsys):
    source, replay, line, words = mistake
    cell = shell.execution_count
    assert not shell.run_cell(source + replay, store_history=True).success
    shown = capsys.readouterr().out
    assert f"Cell In[{cell}], line {line})" in shown
    assert words in shown
    assert len(shown.splitlines()) <= 30


def test_in_a_sweeps_worker(shell, market):
    cell = shell.execution_count
    held = "{'EURUSD': sum(1 / n for n in [self.n])} if self.n < 2 else {}"
    body = f"    n: int = 1\n{DECIDE}held = {held}\n        return held\n"
    shell.run_cell(HEAD + body, store_history=True)
    mine, vary = shell.user_ns["Mine"](), {"strategies.m.n": [0, 1, 2]}
    raised, refused, _ = api.sweep(strategies={"m": mine}, data=market, vary=vary, workers=1)["error"]
    assert f"division by zero (Cell In[{cell}], line 6)" in raised
    assert refused.endswith(f"(Cell In[{cell}], line 6)")


class Momentum(api.Strategy):
    window: int = 63

    def decide(self, today, account):
        return {"EUR": 1 / self.window}


def test_a_wrong_argument_is_still_pydantics_error_and_a_value_error():
    wanted = r"test_mistakes.py, line \d+\).*Did you mean 'window'"
    with pytest.raises(pydantic.ValidationError, match=wanted) as raised:
        Momentum(windw=5)
    assert isinstance(raised.value, ValueError)
    assert raised.value.errors()[0]["loc"] == ("windw",)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)
    with pytest.raises(TypeError, match="by name"):
        Momentum(5)


def test_classes_that_are_unusual_but_right_still_work(market):
    class Inner(pydantic.BaseModel):
        size: float = 0.5

    def define():
        class Local(Inner):
            pass

        class Own(Momentum):
            model_config = pydantic.ConfigDict(arbitrary_types_allowed=True)
            inner: "Local" = Local()
            table: pd.DataFrame | None = None

            def __init__(self, window=2, **settings):
                super().__init__(window=window, **settings)
                self._cache = {}

        return Own, Local

    own, _ = define()
    strategy = own(4, inner={"size": 1}, table=pd.DataFrame({"a": [1, 2]}))
    assert api.replay(strategies={"m": strategy}, data=market).decisions["weights"][0] == '{"EUR": 0.25}'


def test_a_misspelt_inherited_setting_and_a_doubled_leverage_get_warnings():
    class Own(Momentum):
        target_volatilty: float = 0.1
        windows: int = 2

        def decide(self, today, account):
            return dict.fromkeys(today.currencies, self.leverage / self.windows)

    misspelt, doubled = settings_warnings(Settings(), {"m": Own(leverage=2)})
    assert "Did you mean 'target_volatility'?" in misspelt
    assert "may count twice" in doubled


def test_decision_days_as_a_setting_is_the_classes_own_and_is_named_if_nothing_reads_it():
    with warnings.catch_warnings(action="error"):

        class Unread(api.Strategy):
            decision_days: int = 20

            def decide(self, today, account):
                return {}

    class Read(Unread):
        def decide(self, today, account):
            return None if today.day_number % self.decision_days else {}

    (warning,) = settings_warnings(Settings(), {"unread": Unread(), "read": Read()})
    assert "strategies.unread.decision_days" in warning
    assert "def decision_days(self)" in warning


def test_a_dataclass_is_refused_in_one_line():
    with pytest.raises(api.StrategyError, match=r"test_mistakes.py, line \d+\) needs no `@dataclass`"):

        @dataclasses.dataclass
        class Mine(api.Strategy):
            window: int = 63
