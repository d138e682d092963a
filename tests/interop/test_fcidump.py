"""An FCIDUMP file's header, its dialects, and the determinant that the anneal starts from."""

import itertools

import numpy as np
import pytest

from ctmc_aqc.interop import molecules
from tests.helpers import matrices

pytestmark = pytest.mark.filterwarnings("error")
H2 = (  # Roughly its integrals in a minimal basis.
    "0.67 1 1 1 1 / 0.66 1 1 2 2 / 0.18 1 2 1 2 / 0.70 2 2 2 2 / -1.25 1 1 0 0 / -0.48 2 2 0 0 / "
    "0.71 0 0 0 0"
)
SINGLET = 0.71 + np.linalg.eigvalsh([[0.67 - 2 * 1.25, 0.18], [0.18, 0.70 - 2 * 0.48]])[0]
TRIPLET = 0.71 - 1.25 - 0.48 + 0.66 - 0.18
HUBBARD = "&FCI NORB=2,NELEC=2,MS2=0, / &END / 4.0 1 1 1 1 / 4.0 2 2 2 2 / -1.0 1 2 0 0"


def h2(settings="", integrals=H2):
    return f"&FCI NORB=2,NELEC=2,{settings} / &END / {integrals}"


@pytest.mark.parametrize(
    "settings", ["", "MS2=0,ORBSYM=1,5,ISYM=1,", "ORBSYM=2*1,UHF=.FALSE.,SYMLZ=0,0, ! MS2=2"]
)
def test_a_plain_molecule_starts_from_hartree_fock_without_a_warning(read, settings):
    problem = read(h2(settings))
    assert (problem.initial_state, problem.ground_energy) == ("1100", pytest.approx(SINGLET))


def test_isym_selects_the_state(read):
    with pytest.warns(UserWarning, match="moved to give the symmetry ISYM=5"):
        problem = read(h2("ORBSYM=1,5,ISYM=5,"))
    assert problem.ground_energy == pytest.approx(TRIPLET)
    assert read(h2("ORBSYM=1,5,ISYM=5,"), initial_state="1100").initial_state == "1100"


def test_a_hubbard_model_starts_from_a_lowest_determinant(read):
    with pytest.warns(UserWarning, match="not Hartree–Fock orbitals.*only part of it"):
        problem = read(f"{HUBBARD} / 0.0 0 0 0 0")
    assert problem.initial_state in ("1001", "0110")
    assert problem.ground_energy == pytest.approx(2 - 8**0.5)


def test_a_hubbard_chain_starts_from_the_neel_state(read):
    sites = [f"4 {p} {p} {p} {p}" for p in (1, 2, 3, 4)]
    hops = [f"-1 {p} {p + 1} 0 0" for p in (1, 2, 3)]
    with pytest.warns(UserWarning, match="not Hartree–Fock orbitals"):
        problem = read(" / ".join(["&FCI NORB=4,NELEC=4,", "&END", *sites, *hops, "0 0 0 0 0"]))
    assert problem.initial_state in ("10011001", "01100110")


def test_a_lower_determinant_of_another_symmetry_is_not_taken(read):
    # The open shell has the energy −1.2, and the closed one −1.0, but no integral couples them.
    integrals = (
        "1.0 1 1 1 1 / 1.0 2 2 2 2 / 0.8 1 1 2 2 / 0.1 1 2 1 2 / -1.0 1 1 0 0 / -1.0 2 2 0 0 / "
        "0.0 0 0 0 0"
    )
    assert read(h2(integrals=integrals)).initial_state == "1100"


def test_moves_of_one_electron_follow_the_hamiltonians_matrix():
    rng = np.random.default_rng(0)
    pairs = list(itertools.combinations_with_replacement(range(3), 2))
    integrals = molecules.Integrals(
        3,
        0.0,
        {pair: rng.normal() for pair in pairs},
        {key: rng.normal() for key in itertools.combinations_with_replacement(pairs, 2)},
    )
    start = molecules.relax_determinant(integrals, np.array([[1, 1], [1, 0], [0, 0]]))
    operator = molecules.jordan_wigner(integrals)
    bits = start.ravel()
    assert start.sum(axis=0).tolist() == [2, 1]
    for source, target in itertools.product(np.flatnonzero(bits), np.flatnonzero(1 - bits)):
        if (source - target) % 2 == 0:
            moved = bits.copy()
            moved[[source, target]] = 0, 1
            assert operator.value(moved) > operator.value(bits)


def test_a_missing_core_energy_is_zero_unless_more_is_missing(read):
    with pytest.warns(UserWarning, match="core energy.*taken as 0"):
        problem = read(HUBBARD, initial_state="1001")
    assert problem.ground_energy == pytest.approx(-0.828427)
    with pytest.raises(ValueError, match="cut short"):
        read(HUBBARD.rpartition(" / ")[0])


def test_an_odd_electron_with_ms2_zero_is_a_doublet(read):
    with pytest.warns(UserWarning, match="MS2 = 0, so it was read as 1"):
        problem = read(h2("MS2=0").replace("NELEC=2", "NELEC=1"))
    assert problem.initial_state == "1000"
    assert matrices(problem)[1][0b1000, 0b1000] == pytest.approx(0.71 - 1.25)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("NFROZEN=1,", "unknown, and ignored: .'NFROZEN'"),
        ("MS2=0,UHF,", "unknown, and ignored: .'UHF'"),
        ("ISYM=5,", "ISYM=5 is ignored"),
        ("ORBSYM=1,5,ISYM=3,", "ISYM=3, but the start 1100 has the symmetry 1"),
        ("MS2=2,ORBSYM=1,5,ISYM=1,", "ISYM=1, but the start 1010 has the symmetry 5"),
    ],
)
def test_no_part_of_the_header_passes_unremarked(read, settings, message):
    with pytest.warns(UserWarning, match=message):
        read(h2(settings))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (h2("SYMLZ=-1,1,"), "complex orbitals, whose integrals have only 4-fold symmetry"),
        (h2("IUHF=1,"), "spin-restricted"),
        (h2(integrals="(0.5,0.1) 1 1 1 1"), "seems to be complex"),
        (h2(integrals="( 0.5, 0.1 ) 1 1 1 1"), "seems to be complex"),
        (h2(integrals="0.5 0.1 1 1 1 1"), "seems to be complex"),
        (h2(integrals="(0.5+0.1j) 1 1 1 1"), "seems to be complex"),
        (h2(integrals="0.5 3 3 4 4"), "unrestricted"),
        (h2(integrals="0.5 1 1 1 1 / 0.0 0 0 0 0 / 0.6 1 1 1 1"), "unrestricted"),
        (h2("NELEC=4,"), "NELEC twice"),
        (f"0.1 1 2 0 0 / {h2()}", "data comes before the header"),
        (h2().replace("&END / ", "&END "), "the header must end its line"),
    ],
)
def test_a_refusal_names_its_cause(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
