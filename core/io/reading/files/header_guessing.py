"""Headers that are in no list, but whose words leave one meaning: `Policy Start Dt`, `No. of deaths`."""

from functools import lru_cache

from .words import qualified, words

_IDLE = "of at the on in for de d du des la l a au en s member members membre adherent assure scheme policy "
_IDLE += "contract contrat plan employee insured participant"
_DATED = "date dt dte dat year yr annee an observation obs study etude exposure exposition cover service"
_COUNTED = "n no nb nbr nbre num number nombre count total"
_WHEN = "1 01 12 31 st er year annee january jan janvier december dec decembre start opening beginning debut "
_WHEN += "end closing fin boy eoy mid midyear mean average moyen moyenne july juillet 30 june juin"
_UNITS = "year years yrs annees ans month months mois day days jours"

# A role's header has one of the first words, and no others than these and the second.
_PATTERNS = (
    ("sex", "sex gender sexe civilite", "code cd"),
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
        f"{_UNITS} central centrale initial initiale person life total",
    ),
    ("headcount", "headcount effectif effectifs lives alive vivants", f"{_COUNTED} {_WHEN}"),
    ("population", "population pop", f"{_COUNTED} {_WHEN}"),
    ("duration", "duration duree observed followup", f"{_UNITS} time observation"),
    ("age", "age", "last birthday attained atteint revolu years ans"),
    ("year", "year annee date", "obs observation calendar study experience reporting census inventaire"),
    (
        "amount",
        "pension annuity rente benefit",
        "annual annuelle annuel yearly amount montant gross brute pa",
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
    for role, heads, others in _PATTERNS:
        belongs = role == "sex" or records != (role in _OF_TABLES)
        if belongs and spelt & set(heads.split()) and spelt <= {*heads.split(), *others.split()}:
            return None if spelt in ({"type"}, {"code"}, {"mode"}) else qualified(role, header)
    return None
