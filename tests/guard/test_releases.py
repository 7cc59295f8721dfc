"""Every release's program must give the values that it gave then. Never record a set again to make it pass."""

import pytest

from guard.compare import differences
from guard.sets import program_of, recordings_of, releases, run_case

RECORDINGS = {release: recordings_of(release) for release in releases()}
CASES = [
    pytest.param(release, module, name, id=f"{release}-{module}-{name}")
    for release, modules in RECORDINGS.items()
    for module, cases in modules.items()
    for name in cases
]


def names_in(modules):
    return {(module, name) for module, cases in modules.items() for name in cases}


def test_the_first_release_is_guarded():
    assert RECORDINGS["v1"]


@pytest.mark.parametrize("release", RECORDINGS)
def test_every_case_is_recorded(release):
    assert names_in(program_of(release)) == names_in(RECORDINGS[release])


@pytest.mark.parametrize(("release", "module", "name"), CASES)
def test_as_recorded(release, module, name):
    actual = run_case(release, program_of(release)[module][name])
    found = list(differences(RECORDINGS[release][module][name], actual, name))
    if found:
        pytest.fail(f"{release}/program/{module}.py: {found[0]} (the first of {len(found)})", pytrace=False)
