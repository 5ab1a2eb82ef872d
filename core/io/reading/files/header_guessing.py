"""Headers that are in no list, but whose words leave one meaning: `Policy Start Dt`, `No. of deaths`."""

from functools import lru_cache

from .units import multiple_in, periods_in
from .words import qualified, words

_IDLE = "of at the on in for de d du des la l a au en s member members membre adherent assure scheme policy "
_IDLE += "contract contrat plan employee insured participant"
_DATED = "date dt dte dat year yr annee an observation obs study etude exposure exposition cover service"
_COUNTED = "n no nb nbr nbre num number nombre count total"
_WHEN = "1 01 12 31 st er year annee january jan janvier december dec decembre start opening beginning debut "
_WHEN += "end closing fin boy eoy mid midyear mean average moyen moyenne july juillet 30 june juin"
_UNITS = "year years yrs annees ans month months mois day days jours"
_AMOUNTS = "pension annuity rente benefit amount montant payment monatsrente jahresrente pensioen"
_MONEY = "000 1000 eur usd gbp chf half semi four two bi calendar paid payable year"
_AGED = "last nearest next birthday attained reached completed exact during year years yrs x single five ten "
_AGED += (
    "group groups band class interval code atteint atteinte revolu revolus revolues dans annee annees ans"
)

# A role's header has one of the first words, and no others than these and the second.
_PATTERNS = (
    ("sex", "sex gender sexe civilite", "code cd label name"),
    ("birth", "birth dob born naissance naiss nais", _DATED),
    ("death", "death dod deces dc dcd", _DATED),
    ("entry", "entry start joined joining join hire inception entree debut adhesion affiliation", _DATED),
    (
        "exit",
        "exit end left leaving leave withdrawal termination cessation censor censoring seen sortie fin "
        "radiation resiliation",
        f"{_DATED} last",
    ),
    (
        "status",
        "status statut reason cause mode motif code type",
        "exit leaving sortie vital life current end",
    ),
    ("deaths", "deaths death deces actual", f"{_COUNTED} observed observes"),
    (
        "exposure",
        "exposure exposition exposed",
        f"{_UNITS} central centrale initial initiale person life total policies lives count risk to",
    ),
    ("headcount", "headcount effectif effectifs lives alive vivants", f"{_COUNTED} {_WHEN}"),
    ("population", "population pop", f"{_COUNTED} {_WHEN}"),
    ("duration", "duration duree observed followup", f"{_UNITS} time observation"),
    ("age", "age ages alter leeftijd edad", _AGED),
    (
        "year",
        "year annee date time period",
        "obs observation calendar study experience reporting census inventaire reference ref as dim code "
        f"death deces registration occurrence {_WHEN}",
    ),
    (
        "amount",
        _AMOUNTS,
        "amount amt montant gross brute brut per par current",
    ),
    ("id", "id ref nino identifiant", "no number"),
)
_OF_TABLES = {"deaths", "exposure", "headcount", "population", "age", "year"}


@lru_cache(maxsize=4096)
def likely_role(header: str, records: bool) -> str | None:
    """The role that a header suggests, in a file of member records or else in a table."""
    spelt = set(words(header))
    if not records and spelt & {"members", "pensioners", "count"} and spelt & set(_WHEN.split()):
        spelt = spelt - {"pensioners"} | {"headcount"}
    spelt -= set(_IDLE.split())
    if records and spelt & set(_AMOUNTS.split()) and (periods_in(header) or multiple_in(header)):
        units = {word for word in spelt if periods_in(word) or multiple_in(word) or len(word) == 1}
        spelt -= (units | set(_MONEY.split())) - set(_AMOUNTS.split())
    for role, heads, others in _PATTERNS:
        belongs = role == "sex" or records != (role in _OF_TABLES)
        if belongs and spelt & set(heads.split()) and spelt <= {*heads.split(), *others.split()}:
            return None if spelt in ({"type"}, {"code"}, {"mode"}) else qualified(role, header)
    return None
