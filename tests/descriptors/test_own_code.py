"""A user's method is known by the code and values that really run, and may be an object."""

import hashlib
import importlib
import os
import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from cita_sweep import InputError
from cita_sweep.descriptors.lbp import Lbp
from cita_sweep.descriptors.naming import building
from cita_sweep.descriptors.naming.changes import same_parameters
from cita_sweep.descriptors.naming.code_hash import deep_hash
from cita_sweep.descriptors.registry import Method, method_of, parse_methods
from cita_sweep.features.describe import describe

PICTURE = np.arange(64, dtype=np.uint8).reshape(1, 8, 8, 1)
HEAD = "import dataclasses, functools\nimport numpy as np\n"
# Each gives [N], where the edit puts 1 or 22 for N.
EDITS = {
    "body": "def measure(image): return [N]",
    "partial": "def f(image, q): return q\nmeasure = functools.partial(f, q=[N])",
    "default": "Q = N\ndef measure(image, q=Q): return [q]",
    "closure": "def make(q): return lambda image: [q]\nmeasure = make(N)",
    "helper": "def helper(): return N\ndef measure(image): return [helper() for _ in 'a']",
    "cached helper": "@functools.cache\ndef one(): return N\ndef measure(image): return [one()]",
    "array": "Q = np.array([N], float)\ndef measure(image): return Q",
    "table": "def f(): return N\nT = {'f': f}\ndef measure(image): return [T['f']()]",
    "instance": "class M:\n def __init__(s, q): s.q = q\n def __call__(s, i): return s.q\n"
    "measure = M([N])",
    "base class": "class B:\n @property\n def q(s): return N\n"
    "class measure(B):\n def __call__(s, i): return [s.q]",
    "field": "Q = N\n@dataclasses.dataclass\nclass measure:\n q: int = Q\n"
    " def __call__(s, i): return [s.q]",
    "factory": "@dataclasses.dataclass\nclass measure:\n"
    " q: list = dataclasses.field(default_factory=lambda: [N])\n def __call__(s, i): return s.q",
    "global that is only read": "Q = N\ndef measure(image):\n global Q\n return [Q]",
    "setting beside a counter": "S = {'q': N, 'calls': 0}\n"
    "def measure(image):\n S['calls'] += 1\n return [S['q']]",
    "fitted": "class M:\n def fit(s, q):\n  s.learn(q)\n  return s\n def learn(s, q): s.q = q\n"
    " def __call__(s, i): return [s.q]\nmeasure = M().fit(N)",
    "changed copy": "Q = [N, 0]\ndef pad(q):\n q = list(q)\n q[1] = 5\n return q\n"
    "def measure(image): return pad(Q)",
    "key that a cache has too": "C, S = {'q': N}, {}\n"
    "def measure(image):\n S['q'] = C['q']\n return [S['q']]",
    "attribute that a cache has too": "class C: q = N\n"
    "class measure:\n def __call__(self, i):\n  self.q = C.q\n  return [self.q]",
    "special method": "class T:\n def __getitem__(s, i): return N\n"
    "def measure(image): return [T()[0]]",
    "nesting": "T = [[0] * N, [0] * (30 - N)]\ndef measure(image): return [len(T[0])]",
    "repeated helper": "def f(): return 1\ndef g(): return 22\nT = [f, g, f if N == 1 else g]\n"
    "def measure(image): return [T[2]()]",
    "pattern": "import re\nP = re.compile('a{N}')\n"
    "def measure(image): return [P.match('a' * 30).end()]",
    "estimator": "from sklearn.dummy import DummyRegressor\nR = DummyRegressor().fit([[0]], [N])\n"
    "def measure(image): return R.predict([[0]])",
}
CACHES = """
SEEN, CALLS, BUFFER, model = {}, [], np.zeros((8, 8)), None
def load():
    global model
    model = model or [1]
class Measure:
    def __init__(self):
        self.count, self.known = 0, {}
    @functools.cached_property
    def lazy(self):
        return 5
    def __call__(self, image, memo={}):
        load()
        SEEN[image.shape] = memo[0] = self.known[0] = self.lazy
        CALLS.append(np.add(image, 1, out=BUFFER))
        self.count += 1
        self.__note()
        return model
    def __note(self):
        self.__has_run = True
measure = Measure()
"""
INDIRECT_CACHES = """
import collections, itertools, logging, re, threading
import numba
import beside
LOG, LOCK = logging.getLogger(__name__), threading.Lock()
TICKS, WORD = itertools.count(), re.compile("a")
PASSED, ALIASED, RECENT, STATE, kernel = {}, {}, collections.OrderedDict(a=1, b=2), {}, None
NAMES = {"red", "green", "blue", lambda: 0}
def remember(table, key): put(key, into=table)
def put(key, into): into[key] = 1
def prepare():
    global kernel, late
    import json as late
    kernel = kernel or (lambda: 1)
@numba.njit
def compiled(x): return x + 1
@functools.lru_cache
def weights(side): return np.ones(side)
@dataclasses.dataclass(frozen=True)
class Measure:
    def __call__(self, image):
        with LOCK:
            LOG.debug("%s %s", next(TICKS), WORD.match("a") in NAMES)
        prepare()
        remember(PASSED, image.shape)
        known = ALIASED
        known[image.shape] = STATE["model"] = beside.SEEN[0] = weights(2)
        RECENT.move_to_end("a")
        object.__setattr__(self, "_loaded", True)
        return [kernel(), len(late.dumps(1)), compiled(1), beside.scale()]
measure = Measure()
"""
BESIDE = "Q, SEEN, calls = 1, {}, 0\ndef scale():\n global calls\n calls += 1\n return Q\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes the module `edited`, and loads it unless told not to."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(building, "latest_hashes", {})

    def written(source, load=True):
        (tmp_path / "edited.py").write_text(HEAD + source + "\n")
        importlib.invalidate_caches()
        if load and "edited" in sys.modules:
            return importlib.reload(sys.modules["edited"])
        return importlib.import_module("edited")

    yield written
    sys.modules.pop("edited", None)
    sys.modules.pop("beside", None)


def first_feature(method):
    return describe(method, [PICTURE], ["image"])[0, 0]


@pytest.mark.parametrize("others", ["", "+gldm"])
@pytest.mark.parametrize("case", EDITS)
def test_an_edit_changes_the_features_and_their_identity(write, case, others):
    found = []
    for number in (1, 22, 1):
        write(EDITS[case].replace("N", str(number)))
        method = method_of("edited:measure" + others)
        assert first_feature(method) == number
        found.append(method.parameters)
    assert not same_parameters(found[0], found[1])
    assert found[0] == found[2]


def test_a_value_set_in_a_notebook_reaches_a_class_that_was_built_before(write):
    module = write("Q = 1\nclass M:\n def __init__(s): s.q = Q\n def __call__(s, i): return [s.q]")
    before = method_of("edited:M").parameters
    module.Q = 2
    assert first_feature(method_of("edited:M")) == 2
    assert not same_parameters(before, method_of("edited:M").parameters)


def test_an_edit_that_is_not_loaded_does_not_name_the_old_features(write):
    write("def measure(image): return [1]")
    write("def measure(image): return [22]", load=False)
    stale = method_of("edited:measure").parameters
    write("def measure(image): return [22]")
    assert not same_parameters(method_of("edited:measure").parameters, stale)


def test_running_and_unrelated_edits_leave_the_identity(write):
    write(CACHES)
    method = method_of("edited:measure")
    before = method.parameters
    assert first_feature(method) == 1
    assert method.parameters == before
    write("def unused(): pass\n" + CACHES)
    assert same_parameters(before, method.parameters)


def test_the_identity_is_the_same_after_a_run_and_in_a_fresh_process(write, tmp_path):
    (tmp_path / "beside.py").write_text(BESIDE)
    module = write(INDIRECT_CACHES)
    before = deep_hash(module.measure, "edited")
    assert first_feature(method_of("edited:measure")) == 1
    assert deep_hash(module.measure, "edited") == before
    script = (
        f"import sys; sys.path[:] = {sys.path}; import edited\n"
        "from cita_sweep.descriptors.naming.code_hash import deep_hash\n"
        "print(deep_hash(edited.measure, 'edited'))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    fresh = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert fresh.strip() == before


@pytest.mark.parametrize("use", ["beside.scale()", "scale()", "beside.Q"])
def test_the_identity_covers_the_files_beside_the_method(write, tmp_path, use):
    (tmp_path / "beside.py").write_text(BESIDE)
    module = write(f"import beside\nfrom beside import scale\ndef measure(image): return [{use}]")
    before = method_of("edited:measure").parameters
    module.beside.Q = 2
    assert first_feature(method_of("edited:measure")) == 2
    assert not same_parameters(before, method_of("edited:measure").parameters)


def test_what_earlier_releases_recorded_still_matches(write):
    source = "def measure(image): return [1]"
    recorded = {"mine": {"code": hashlib.sha256(f"{source}\n".encode()).hexdigest()[:16]}}
    write(source)
    assert same_parameters(recorded, {"mine": method_of("edited:measure").parameters})
    write(source.replace("1", "22"))
    assert not same_parameters(recorded, {"mine": method_of("edited:measure").parameters})


def test_a_worker_with_old_code_loads_the_new_or_refuses(write):
    old, new = (EDITS["partial"].replace("N", number) for number in ("1", "22"))
    write(new)
    sent = pickle.dumps(parse_methods("edited:measure")[0])
    write(old)  # from here on, this process is the worker
    assert first_feature(method_of("edited:measure")) == 1
    with pytest.raises(InputError, match="other code or values on a worker"):
        first_feature(pickle.loads(sent))
    write(new, load=False)
    assert first_feature(pickle.loads(sent)) == 22


def test_objects_become_text_that_builds_them_again(write):
    module = write(
        "def f(image, q=1): return np.ravel(q)\nshort = lambda image: [3]\n"
        "bound = functools.partial(f, q=np.array([4]))"
    )
    given = [module.f, partial(module.f, q=[2, 5]), module.short, module.bound, Lbp(radii=(1,))]
    methods = parse_methods(given)
    texts = ["edited:f", "edited:f(q=[2, 5])", "edited:short", "edited:bound", "lbp(radii=(1,))"]
    assert list(map(str, methods)) == texts
    assert [first_feature(Method.parse(text)) for text in texts[:4]] == [1, 2, 3, 4]
    assert parse_methods(module.f) == methods[:1]


def test_what_has_no_name_is_refused_with_the_remedy(write):
    module = write(EDITS["closure"].replace("N", "1") + "\n" + EDITS["instance"].replace("N", "1"))
    altered = module.M(1)
    altered.colour = "rgb"
    for nameless in (
        module.make(2),
        partial(module.make, 2),
        partial(np.ravel, a=PICTURE),
        altered,
    ):
        with pytest.raises(InputError, match="top level of a module"):
            method_of(nameless)
