"""The words for columns, sexes and statuses: English, French, and the commonest of other languages."""

import re
import unicodedata
from functools import lru_cache

_FILLERS = {"of", "at", "the", "de", "d", "du", "des", "la", "l", "a", "au", "en"}


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The words of a label, in lower case and without accents: `DateOfBirth` gives date, of, birth."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return tuple(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def squash(text: str) -> str:
    """A label without its case, accents, spaces and punctuation."""
    return "".join(words(text))


def _index(spellings: dict[str, str]) -> dict[str, str]:
    return {word: meaning for meaning, listed in spellings.items() for word in listed.split()}


ROLES = _index(
    {
        # Tables
        "age": "age ages agefrom agemin minage lowerage agestart x agex agegroup ageband agelastbirthday "
        "attainedage classeage groupeage trancheage groupeages classeages trancheages ageclass agerange "
        "agegrp agegrpstart agegroupstart attage anb alb alter altersgruppe altersgruppen altersjahre "
        "vollendetesalter leeftijd edad eta idade alder",
        "year": "year years yr calendaryear period annee annees an exercice periode anneecivile "
        "timeperiod refdate jahr jahre berichtsjahr jaar perioden ano anno periodo",
        "cohort": "cohort cohorte generation birthyear yearbirth yearofbirth yob anneenaissance "
        "birthcohort geburtsjahr geburtsjahrgang jahrgang geboortejaar",
        "last_age": "ageto agemax maxage upperage ageend lastage",
        "width": "width agewidth ageinterval agegrpspan agegroupspan agespan",
        "open": "open openinterval",
        "part": "month months mois monat maand semester",
        "week": "week weeks isoweek weeknumber weekno semaine woche kalenderwoche",
        "triangle": "triangle lexis lexistriangle",
        "deaths": "deaths dx dxt ndx numberdeaths numberofdeaths deathcount ndeaths actualdeaths "
        "observeddeaths nbdeces nombredeces morts gestorbene sterbefalle todesfalle overledenen "
        "overlijdens sterfgevallen aantaloverledenen verstorbene defunciones decessi obitos",
        "exposure": "exposure exposures expo exposition expositions ext etr exposed exposedtorisk "
        "exposuretorisk centralexposure centralexposedtorisk personyears lifeyears pyears risk "
        "expositionrisque midyearpopulation populationmoyenne blootstelling persoonsjaren risicojaren "
        "personenjahre risikojahre gemiddeldebevolking mittlerebevolkerung",
        "initial_exposure": "initialexposure initialexposedtorisk expositioninitiale",
        "population": "population pop bevolkerung bevolking poblacion popolazione populacao",
        "headcount": "headcount headcounts effectif effectifs lives inforce members yearendheadcount "
        "headcountend yearend stock effectiffin effectiffinannee effectif3112 effectif31decembre",
        "headcount_start": "headcountstart yearstart effectifdebut effectifdebutannee effectif0101",
        "m": "m mx nmx mxt centralrate centraldeathrate tauxcentral centralmortalityrate",
        "q": "q qx nqx qxt 1qx 5qx quotient quotientmortalite probabilitydeath probabilityofdeath "
        "deathprobability probabilitedeces deathprob probdeath probabilitydying sterbewahrscheinlichkeit "
        "sterftekans",
        "l": "l lx survivors survivants uberlebende supervivientes sopravviventi",
        "a": "ax nax",
        "rate": "rate rates taux value valeur mortality mortalite mortalityrate deathrate tauxmortalite "
        "obsvalue val wert waarde valor numeric factvaluenumeric",
        "improvement": "improvement improvementrate mortalityimprovement scale amelioration tauxamelioration",
        "unit": "unit units uom unitmeasure unitmult scalarfactor unite einheit",
        "term": "term maturity maturities tenor maturite echeance terme",
        "spot": "spot spotrate zerorate zerocoupon yield interest interestrate tauxzerocoupon tauxspot",
        # Member records
        "id": "id memberid member memberno membernumber policy policyid policyno policynumber ref reference "
        "identifiant matricule numero numeroadherent numeropolice personid polnum polno",
        "sex": "sex gender sexe genre geschlecht geslacht sexo sesso kon",
        "birth": "birth dob born birthdate datebirth dateofbirth dobth birthday naissance datenaissance ddn "
        "datenaiss ne nele neele geboortedatum geburtsdatum",
        "entry": "entry enter pensionstart pensionstartdate dateeffetpension dateliquidation entrydate "
        "dateentry dateofentry datein start startdate datestart joined datejoined joindate doe dodm "
        "commencement commencementdate issuedate entree dateentree debut datedebut dateeffet effet "
        "adhesion dateadhesion dateaffiliation entryyear startyear yearentry anneeeffet anneeentree "
        "anneeeffetpension",
        "entry_quarter": "quarter entryquarter startquarter trimestre trimestreeffet trimestreentree "
        "trimestreeffetpension",
        "exit": "exit exitdate dateexit dateofexit dateout end enddate dateend left dateleft leavedate "
        "dateleaving dateofleaving dox termdate terminationdate sortie datesortie fin datefin dateradiation",
        "death": "death deathdate datedeath dateofdeath dod dodth died deces datedeces overlijdensdatum "
        "sterbedatum todesdatum",
        "dead": "dead isdead deceased event deathflag deathindicator decede mort",
        "status": "status memberstatus exittype exitstatus outcome decrement causeofexit state exitreason "
        "reason reasonforexit exitcause statut etat situation motif motifsortie causesortie",
        "amount": "amount annualamount annualannuity annualbenefit pensionpa pension annualpension "
        "pensionamount annuity benefit sumassured montant rente montantrente montantpension renteannuelle "
        "pensionannuelle arrerage arrerages",
        "entry_age": "entryage ageentry ageatentry agein startage issueage ageentree "
        "ageissue selectage ageselection eintrittsalter",
        "exit_age": "exitage ageexit ageatexit ageout endage agesortie",
        "death_age": "deathage agedeath agedeces",
        "alive": "alive isalive survived censored censor vivant censure",
        "duration": "duration time timeobserved followup annuityexpired duree dureeobservation policyyear "
        "policyduration",
        "death_time": "deathtime timetodeath",
        "comment": "note notes comment comments remark remarks flag commentaire commentaires remarque "
        "flags footnote footnotes obsflag obsstatus confstatus dataflow lastupdate structure structureid "
        "structurename",
    }
)

_DOUBTFUL = "alb anb alter eta ano anno jahre periodo kon val valor wert numeric enter termdate policyyear "
_DOUBTFUL += "policyduration selectage polnum polno"
DOUBTFUL = frozenset(_DOUBTFUL.split())
"""Those of the headers above that are also abbreviations, or words of another language."""

SEXES = _index(
    {
        "female": "f female females woman women w femme femmes feminin weiblich frauen vrouwen mujeres "
        "femmine mulheres "
        "kvinnor fmle",
        "male": "m h male males man men homme hommes masculin mannlich manner mannen hombres "
        "maschi homens mle",
        "total": "total t both bothsexes all persons unisex ensemble deuxsexes lesdeuxsexes "
        "insgesamt zusammen totaal totale ambossexos btsx totalmannenenvrouwen",
    }
)
TITLES = _index({"female": "mrs ms miss mme mlle madame mademoiselle", "male": "mr monsieur"})

STATUSES = _index(
    {
        "dead": "dead deceased died death decede decedee deces dcd dc mort morte deathinservice "
        "diedinservice deathindeferment deathinretirement deathafterretirement decesenactivite",
        "alive": "alive living survived inforce current vivant vivante envie present presente encours",
        "active": "active actif cotisant inservice enactivite",
        "pensioner": "pensioner retired retirement retiree inpayment annuitant retraite retraitee "
        "rentier rentiere pensionne pensionnee enservice",
        "dependant": "dependant dependent widow widower spouse beneficiary reversion veuf veuve conjoint",
        "deferred": "deferred deferredpensioner preserved differe differee",
        "gone": "gone left leaver exit exited withdrawn withdrawal lapsed lapse surrendered surrender "
        "transferred transferredout transfer transferout commuted terminated cancelled expired "
        "sorti sortie radie radiee rachat transfert transfere demission resilie",
        "other": "other censored endofstudy studyend endofobservation autre censure censuree "
        "finobservation findobservation",
    }
)

FLAGS = _index({"yes": "1 true yes y x oui o vrai", "no": "0 false no n non faux"})

TOTAL = re.compile(
    r"(grand|sub|sous)?tota(l|ls|ux|al|le)(general|allages|leeftijd)?|tot|sum|somme|all"
    r"|allages|tousages|ensemble"
    r"|insgesamt|zusammen|gesamt|todaslasedades"
)
UNKNOWN = re.compile(
    r"(age|y)?(unk|unknown|ns|not(stated|known|specified|reported)|unspecified|inconnue?|nondeclare|unbekannt"
    r"|onbekend|noconsta)(age)?|alterunbekannt"
)

_YEAR = r"(?<![\d.,])[12]\d{3}"


@lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    """What a column with this header holds. A unit in brackets, or after `per`, is not part of the name."""
    if re.fullmatch(r"n?L(x|\(x(,n)?\))", header):  # years lived: only the capital tells it from survivors
        return "years_lived"
    for label in (header, _without_unit(header), header.partition(":")[0]):  # SDMX writes `sex: Sex`
        for name in (squash(label), "".join(w for w in words(label) if w not in _FILLERS)):
            if name in ROLES and (name != "x" or squash(label) == "x"):
                return qualified(ROLES[name], header)
    return None


def _without_unit(header: str) -> str:
    units = r"(\b|_)((per|pour|je)[\s_]*(1|mille|thousand)|(in|en)[\s_](1|thousands|milliers|millions)).*"
    bare = re.sub(rf"\[[^][]*\]|\([^()]*\)|{units}|\b(thousands|000s)$", " ", header, flags=re.I)
    return re.sub(r"(?i)^10(0+|\^\d)\s*[x×*]?\s*(?=n?[qm])|(\bp\.?|[/*×]|\bx)\s*10(0+|\^\d)$|[%‰]", "", bare)


def qualified(role: str, header: str) -> str:
    """A role as the rest of its header narrows it: `exposure (initial)`, `population on 1 January`."""
    spelt = set(words(header))
    if role == "exposure" and spelt & {"initial", "initiale"}:
        return "initial_exposure"
    if role in ("headcount", "population"):
        for narrower, signs in (
            ("population", "mid midyear mean average moyen moyenne july juillet june juin"),
            ("headcount_start", "january jan janvier januar januari start opening beginning debut boy 01"),
            ("headcount", "december dec decembre dezember end closing fin eoy 31"),
        ):
            if spelt & set(signs.split()):
                return narrower
    return role


def parse_status(text: str) -> str | None:
    """`pensioner`, `deferred`, `active` or `dependant` from a usual English or French word, else None.

    >>> toolkit.parse_status("Retired")
    'pensioner'
    """
    status = STATUSES.get(squash(text))
    return status if status in ("pensioner", "deferred", "active", "dependant") else None


def sex_in(text: str) -> str | None:
    """The one sex that a title or a file's name mentions in full, if any. A blend has none."""
    found = {SEXES[w] for w in words(text) if len(w) > 1 and w in SEXES} - {"total"}
    return found.pop() if len(found) == 1 and not is_blend(text) else None


def is_blend(text: str) -> bool:
    """Whether a name speaks of both sexes, as `80% male` and `unisex` do."""
    both = r"(gender|sex|male)\W+blend|blended\W+\d|unisex|both sexes|deux sexes"
    return bool(re.search(rf"(?i){both}|(?<!100)(?<=\d) ?% ?(fe)?males?\b", text))


def split_sex(header: str) -> tuple[str, str | None]:
    """Take a sex off either end of a header: `EntryAgeF` gives `entry age` and `female`."""
    parts = words(header)
    if role_of(header) is None and parts:
        if (alone := re.sub(r"^(sexe?|gender)(?=.{4})", "", squash(header))) in SEXES:  # Sexe masculin
            return "", SEXES[alone]
        for word, rest in ((parts[-1], parts[:-1]), (parts[0], parts[1:])):
            if word in SEXES and rest != ("x",) and role_of(" ".join(rest)):
                return " ".join(rest), SEXES[word]
        stem, last = squash(header)[:-1], parts[-1][-1]
        if last in "fhm" and len(stem) > 5 and stem in ROLES:  # in one letter case: ENTRYAGEF
            return stem, SEXES[last]
    return header, None


def without_sex(label: str) -> str:
    """A label less the words that spell out a sex: `Staff; Females` gives `Staff`."""
    sexed = {"female", "male"}
    rest = re.sub(r"[^\W\d_]{2,}", lambda word: "" if SEXES.get(squash(word[0])) in sexed else word[0], label)
    return " ".join(rest.replace("()", "").split()).strip(" ,;:_-–")


def period(label: str) -> tuple[int, int] | None:
    """The first and last year of `2017-2019` or `2018/19`."""
    found = re.fullmatch(rf"({_YEAR})\s*(?:[-–/_]|to|à|bis)\s*(\d\d|\d{{4}})", label)
    if found is None:
        return None
    first, last = int(found[1]), int(found[2])
    if len(found[2]) == 2:
        last = first + (last - first) % 100
        return (first, last) if 0 < last - first <= 10 else None  # 2020-03 is a month
    return (first, last) if first <= last else None


def split_year(header: str) -> tuple[str, int | None]:
    """Take the year out of a header, as in `2007`, `X1977` or `qx(1999)`. A period gives its middle."""
    found = re.fullmatch(rf"(\D{{0,40}}?)({_YEAR}(?:\s*[-–/]\s*\d{{2,4}})?)(?:\.0+)?(\D{{0,40}})", header)
    if found is None or found[2] == "1000":  # 1000qx is a unit
        return header, None
    ends = (int(found[2]),) * 2 if found[2].isdecimal() else period(found[2])
    if ends is None:
        return header, None
    return f"{found[1]} {found[3]}".replace("( )", "").strip(" ,;:._-+"), sum(ends) // 2


def year_in(header: str) -> int | None:
    return split_year(header)[1]
