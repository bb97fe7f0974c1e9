"""A badly formed network is refused, with the names of the event and the automaton."""

import math

import pytest

import phc
from phc.san import Count, Event, Function, Network, philosophers

AUTOMATA = {"lamp": ["off", "on"], "queue": 4}
GOOD = Event("good", 1, {"queue": 1})


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"rate": 0}, "rate is 0"),
        ({"rate": -1.5}, "rate is -1.5"),
        ({"rate": math.nan}, "rate is nan"),
        ({"rate": 10**400}, "finite number"),
        ({"rate": True}, "rate is True"),
        ({"rate": "2"}, "rate is '2'"),
        ({"rate": 1e300, "scale": {"lamp": [1e300, 1]}}, "time unit"),
        ({"rate": Function(["queue"], lambda n: 1 / n)}, "queue=0: division by zero"),
        ({"rate": Function(["queue"], lambda n: 1 - n)}, "queue=2: its value is -1"),
        ({"rate": Function(["queue", "lamp"], lambda n, s: 0)}, "never occur"),
        ({"rate": Function(["queue", "queue"], max)}, "twice"),
        ({"rate": lambda state: 1}, "Function"),
        ({"moves": {}}, "moves no automaton"),
        ({"moves": ["queue"]}, "must be a table"),
        ({"moves": {"lump": 1}}, "no automaton 'lump'; did you mean 'lamp'"),
        ({"moves": {"lamp": {"off": "lit"}}}, "automaton 'lamp': there is no state 'lit'"),
        ({"moves": {"queue": {3: 4}}}, "automaton 'queue': there is no state 4"),
        ({"moves": {"queue": {1: 2, "1": 3}}}, "automaton 'queue'.*two moves"),
        ({"moves": {"queue": 4}}, "automaton 'queue': a step of 4"),
        ({"moves": {"lamp": "on"}}, "automaton 'lamp': its move is 'on'"),
        ({"moves": {"queue": {0: {1: 0.5, 2: 0.4}}}}, "automaton 'queue'.*sum to 0.9"),
        ({"moves": {"queue": {0: {1: 1.5, 2: -0.5}}}}, "automaton 'queue'.*is -0.5"),
        ({"when": {"queue": 3}}, "automaton 'queue'.*contradict"),
        ({"when": {"lamp": []}}, "automaton 'lamp': no state meets"),
        ({"when": {"lamp": {"is": "on"}}}, "automaton 'lamp': there is no key 'is'"),
        ({"when": "lamp == 'on'"}, "must be a table"),
        ({"when": Count({"lamp": "on"})}, "no effect"),
        ({"when": Count({"lamp": "on"}, min=2)}, "never"),
        ({"scale": Count({"lamp": "on"}, factors=[1])}, "list of 2"),
        ({"when": Count("queue", max=1)}, "or a list of automata"),
        ({"when": Count(["lamp"], max=1)}, "'lamp' is summed.*'off'"),
        ({"when": Count(["queue", "queue"], max=1)}, "twice"),
        ({"when": Count(["queue"], max=1, weights=[2])}, "must be a table"),
        ({"when": Count(["queue"], max=1, weights={"lamp": 2})}, "'lamp' has a weight"),
        ({"when": Count(["queue"], max=1, weights={"queue": 0.5})}, "weight is 0.5"),
        ({"when": Count(["queue"], max=1, weights={"queue": [1] * 4})}, "one number"),
        ({"when": Count({"lamp": "on"}, max=1, weights={"lamp": [1, 1.5]})}, "weight is 1.5"),
        ({"scale": Count(["queue"], factors=[1, 2], weights={"queue": 2})}, "list of 7"),
        ({"scale": {"queue": [1, 2]}}, "automaton 'queue'.*list of 4"),
        ({"scale": {"lamp": {"on": -1}}}, "automaton 'lamp'.*'on' is -1"),
        ({"clip": ["lamp"]}, "automaton 'lamp'.*not in moves"),
    ],
)
def test_a_bad_event(fields, words):
    event = Event(**{"name": "bad", "rate": 1, "moves": {"queue": 1}, **fields})
    with pytest.raises(phc.ModelError, match=f"^event 'bad': .*{words}"):
        Network(AUTOMATA, [GOOD, event])


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"automata": {}}, "no automata"),
        ({"automata": {"queue": 0}}, "automaton 'queue': it has no states"),
        ({"automata": {"queue": [1, "1"]}}, "automaton 'queue'.*twice"),
        ({"automata": {"queue": "abc"}}, "automaton 'queue'.*give a list"),
        ({"automata": {"queue": [0.5]}}, "automaton 'queue'.*0.5"),
        ({"automata": {"queue": 10**30}}, "automaton 'queue'.*1,000,000"),
        ({"events": []}, "no events"),
        ({"events": GOOD}, "list of Event"),
        ({"events": [GOOD, GOOD]}, "event 'good': two events"),
        ({"initial": {"queue": 9}}, "initial.*automaton 'queue': there is no state 9"),
    ],
)
def test_a_bad_network(fields, words):
    with pytest.raises(phc.InputError, match=words):
        Network(**{"automata": AUTOMATA, "events": [GOOD], **fields})


def test_a_network_without_rewards_says_so():
    with pytest.raises(phc.ModelError, match=r"no reward 'cost'; the network has none$"):
        Network(AUTOMATA, [GOOD]).reward("cost", [0, 0])


def test_limits_come_before_the_work():
    wide = dict.fromkeys("abcd", 100)
    with pytest.raises(phc.LimitError, match="combinations"):
        Network(wide, [Event("e", Function(list(wide), max), {"a": 1})])
    with pytest.raises(phc.LimitError, match=r"event 'e'.*rules"):
        Network(wide, [Event("e", 1, {"a": 1}, scale=dict.fromkeys(wide, range(100)))])
    with pytest.raises(phc.LimitError, match="larger unit"):
        Network(wide, [Event("e", 1, {"a": 1}, when=Count(["a"], max=1, weights={"a": 10**30}))])
    with pytest.raises(phc.LimitError, match="philosophers"):
        philosophers(10**9)
    with pytest.raises(phc.LimitError, match="stream them"):
        philosophers(3).sample(10**15)


@pytest.mark.parametrize("state", [[0], [0, 4], [-1, 0], [0.5, 0], [math.nan, 0], ["off", 0], 0])
def test_a_bad_state(state):
    with pytest.raises(phc.InputError, match="state"):
        Network(AUTOMATA, [GOOD]).transition(state, "good")


def test_a_state_with_two_factors_is_refused():
    with pytest.raises(phc.ModelError, match="factor of state 1 is given twice"):
        Network({"x": 3}, [Event("e", 1, {"x": 1}, scale={"x": {1: 2, "1": 3}})])
