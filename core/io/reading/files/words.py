"""The English and French words by which columns, sexes and statuses are recognised."""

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
        "attainedage classeage groupeage trancheage groupeages classeages trancheages ageclass agerange",
        "year": "year years yr calendaryear period annee annees an exercice periode anneecivile",
        "cohort": "cohort cohorte generation birthyear yearbirth yearofbirth yob anneenaissance",
        "last_age": "ageto agemax maxage upperage ageend lastage",
        "width": "width agewidth ageinterval",
        "open": "open openinterval",
        "deaths": "deaths dx dxt ndx numberdeaths numberofdeaths deathcount ndeaths actualdeaths "
        "observeddeaths nbdeces nombredeces morts",
        "exposure": "exposure exposures expo exposition expositions ext etr exposed exposedtorisk "
        "exposuretorisk centralexposure centralexposedtorisk personyears lifeyears pyears risk "
        "expositionrisque midyearpopulation populationmoyenne",
        "initial_exposure": "initialexposure initialexposedtorisk expositioninitiale",
        "population": "population pop",
        "headcount": "headcount headcounts effectif effectifs lives inforce members yearendheadcount "
        "headcountend yearend stock effectiffin effectiffinannee effectif3112 effectif31decembre",
        "headcount_start": "headcountstart yearstart effectifdebut effectifdebutannee effectif0101",
        "m": "m mx nmx mxt centralrate centraldeathrate tauxcentral",
        "q": "q qx nqx qxt 1qx 5qx quotient quotientmortalite probabilitydeath probabilityofdeath "
        "deathprobability probabilitedeces",
        "l": "l lx survivors survivants",
        "a": "ax nax",
        "rate": "rate rates taux value valeur mortality mortalite mortalityrate deathrate tauxmortalite",
        "improvement": "improvement improvementrate mortalityimprovement scale amelioration tauxamelioration",
        "term": "term maturity maturities tenor maturite echeance terme",
        "spot": "spot spotrate zerorate zerocoupon yield interest interestrate tauxzerocoupon tauxspot",
        # Member records
        "id": "id memberid member memberno membernumber policy policyid policyno policynumber ref reference "
        "identifiant matricule numero numeroadherent numeropolice personid",
        "sex": "sex gender sexe genre",
        "birth": "birth dob born birthdate datebirth dateofbirth dobth birthday naissance datenaissance ddn "
        "datenaiss ne nele neele",
        "entry": "entry pensionstart pensionstartdate dateeffetpension dateliquidation entrydate "
        "dateentry dateofentry datein start startdate datestart joined datejoined joindate doe dodm "
        "commencement commencementdate issuedate entree dateentree debut datedebut dateeffet effet "
        "adhesion dateadhesion dateaffiliation entryyear startyear yearentry anneeeffet anneeentree "
        "anneeeffetpension",
        "entry_quarter": "quarter entryquarter startquarter trimestre trimestreeffet trimestreentree "
        "trimestreeffetpension",
        "exit": "exit exitdate dateexit dateofexit dateout end enddate dateend left dateleft leavedate "
        "dateleaving dateofleaving dox terminationdate sortie datesortie fin datefin dateradiation",
        "death": "death deathdate datedeath dateofdeath dod dodth died deces datedeces",
        "dead": "dead isdead deceased event deathflag deathindicator decede mort",
        "status": "status memberstatus exittype exitstatus outcome decrement causeofexit state exitreason "
        "reason reasonforexit exitcause statut etat situation motif motifsortie causesortie",
        "amount": "amount annualamount annualannuity annualbenefit pensionpa pension annualpension "
        "pensionamount annuity benefit sumassured montant rente montantrente montantpension renteannuelle "
        "pensionannuelle arrerage arrerages",
        "entry_age": "entryage ageentry ageatentry agein startage issueage ageentree",
        "exit_age": "exitage ageexit ageatexit ageout endage agesortie",
        "death_age": "deathage agedeath agedeces",
        "alive": "alive isalive survived censored censor vivant censure",
        "duration": "duration time timeobserved followup annuityexpired duree dureeobservation",
        "death_time": "deathtime timetodeath",
        "comment": "note notes comment comments remark remarks flag commentaire commentaires remarque",
    }
)

SEXES = _index(
    {
        "female": "f female females woman women w femme femmes feminin",
        "male": "m h male males man men homme hommes masculin",
        "total": "total t both bothsexes all persons unisex ensemble deuxsexes lesdeuxsexes",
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

TOTAL = re.compile(r"(grand|sub|sous)?tota(l|ls|ux)(general)?|tot|sum|somme|all|allages|tousages|ensemble")


@lru_cache(maxsize=4096)
def role_of(header: str) -> str | None:
    """What a column with this header holds. A unit in brackets, or after `per`, is not part of the name."""
    if header in ("Lx", "nLx"):  # years lived, which only its capital tells from the survivors lx
        return "years_lived"
    for label in (header, _without_unit(header)):
        for name in (squash(label), "".join(w for w in words(label) if w not in _FILLERS)):
            if name in ROLES:
                return qualified(ROLES[name], header)
    return None


def _without_unit(header: str) -> str:
    bare = re.sub(r"[(\[].*?[)\]]|(\b|_)(per|pour)[\s_]*(1|mille|thousand).*", " ", header, flags=re.I)
    return re.sub(r"(?i)^10(0+|\^\d)\s*[x×*]?\s*(?=n?[qm])|(\bp\.?|[/*×]|\bx)\s*10(0+|\^\d)$|[%‰]", "", bare)


def qualified(role: str, header: str) -> str:
    """A role as the rest of its header narrows it: `exposure (initial)`, `population on 1 January`."""
    spelt = set(words(header))
    if role == "exposure" and spelt & {"initial", "initiale"}:
        return "initial_exposure"
    if role in ("headcount", "population"):
        if spelt & {
            "mid",
            "midyear",
            "mean",
            "average",
            "moyen",
            "moyenne",
            "july",
            "juillet",
            "june",
            "juin",
        }:
            return "population"
        if spelt & {"january", "jan", "janvier", "start", "opening", "beginning", "debut", "boy", "01"}:
            return "headcount_start"
        if spelt & {"december", "dec", "decembre", "end", "closing", "fin", "eoy", "31"}:
            return "headcount"
    return role


def sex_in(text: str) -> str | None:
    """The one sex that a title or a file's name mentions in full, if any."""
    found = {SEXES[w] for w in words(text) if len(w) > 1 and w in SEXES} - {"total"}
    return found.pop() if len(found) == 1 else None


def split_sex(header: str) -> tuple[str, str | None]:
    """Take a sex off either end of a header: `EntryAgeF` gives `entry age` and `female`."""
    parts = words(header)
    if role_of(header) is None and parts:
        for word, rest in ((parts[-1], parts[:-1]), (parts[0], parts[1:])):
            if word in SEXES and (not rest or role_of(" ".join(rest))):
                return " ".join(rest), SEXES[word]
        stem, last = squash(header)[:-1], parts[-1][-1]
        if last in "fhm" and len(stem) > 5 and stem in ROLES:  # in one letter case: ENTRYAGEF
            return stem, SEXES[last]
    return header, None


def year_in(header: str) -> int | None:
    """The year that heads a column of a wide table, as in `2007`, `X1977` or `lx1900`."""
    if period := re.fullmatch(r"([12]\d{3})\s*[-–]\s*([12]\d{3})", header):
        return (int(period[1]) + int(period[2])) // 2
    found = re.fullmatch(r"[^\d]{0,16}?([12]\d{3})(?:\.0+)?(?:\s*\D{0,16})", header)
    return int(found[1]) if found and found[1] != "1000" else None  # 1000qx is a unit
