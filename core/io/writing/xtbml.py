"""XTbML, the format of the Society of Actuaries' table repository."""

from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

import numpy as np
import pandas as pd

from mortlab.core.base.errors import UnsupportedError
from mortlab.core.data.surface import Surface


def _add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    if text is not None:  # XML cannot hold control characters, even escaped
        element.text = "".join(each if each.isprintable() else " " for each in str(text))
    return element


def _axis(meta: Element, name: str, values: pd.Index) -> None:
    axis = _add(meta, "AxisDef", id="Age" if name == "Age" else "Year")
    _add(axis, "ScaleType", "Age" if name == "Age" else "Ordinal Date", tc="3" if name == "Age" else "2")
    _add(axis, "AxisName", name)
    _add(axis, "MinScaleValue", values[0])
    _add(axis, "MaxScaleValue", values[-1])
    _add(axis, "Increment", 1)


def _values(parent: Element, q: pd.Series) -> None:
    axis = _add(parent, "Axis")
    for position, value in q.items():
        _add(
            axis, "Y", "" if np.isnan(value) else np.format_float_positional(value, trim="-"), t=str(position)
        )


def write_xtbml(path: Path, table: Surface, rows: pd.DataFrame, name: str) -> None:
    """A sub-table of q or of improvement for each population, by age and by year or year of birth."""
    if table.grouped or (table.open_ended and (rows["age"] == table.ages[-1]).any()):
        cure = "Split the groups with --split" if table.grouped else "Close the table with --closer"
        raise UnsupportedError(
            f"XTbML holds q at single ages, and so cannot hold this table of {table.age_range}. {cure}, "
            "or write CSV or Excel."
        )
    for label in table.labels:
        if ";" in label:
            raise UnsupportedError(
                f"In XTbML a semicolon parts a population's keys, so {label!r} would not read back. "
                "Rename it, or write CSV or Excel."
            )
    across = "cohort" if "cohort" in rows else "year"
    root = Element("XTbML")
    about = _add(root, "ContentClassification")
    _add(about, "TableIdentity", 0)
    _add(about, "ProviderDomain", "none")
    _add(about, "ProviderName", "mortlab")
    _add(about, "TableReference", "Written by mortlab")
    measure, meaning, notes = "q", "Probabilities of death q within a year", [*map(str, table.notes)]
    if "q" not in rows:
        measure, meaning = "improvement", "Yearly improvement, 1 - q(x, t) / q(x, t - 1)"
        notes.insert(0, "A positive rate is a fall in mortality.")
        _add(about, "ContentType", "Projection Scale", tc="22")
    elif across == "cohort":
        _add(about, "ContentType", "Generational Mortality", tc="3")
    else:
        _add(about, "ContentType", "Population Mortality", tc="84")
    _add(about, "TableName", name)
    _add(about, "TableDescription", meaning)
    _add(about, "Comments", " ".join(notes))
    # One period table is by age alone, as other programs expect. A keyword keeps its year.
    by_age = across == "year" and rows["year"].nunique() == 1
    _add(about, "KeyWord", "Aggregate" if by_age else "Generational")
    if by_age and table.dated:
        _add(about, "KeyWord", f"Calendar year {rows['year'].iloc[0]}")
    for population in table.populations:
        own = rows[rows["population"] == population.label]
        if own.empty:
            continue
        q = own.pivot(index="age", columns=across, values=measure)
        ages, years = (range(own[axis].min(), own[axis].max() + 1) for axis in ("age", across))
        q = q.reindex(index=ages, columns=years)
        part = _add(root, "Table")
        meta = _add(part, "MetaData")
        _add(meta, "ScalingFactor", 0)
        _add(meta, "DataType", "Floating Point", tc="2")
        _add(meta, "Nation", population.get("country") or "Unknown")
        _add(meta, "TableDescription", "; ".join(f"{key}={value}" for key, value in population.keys) or "all")
        _axis(meta, "Age", q.index)
        values = _add(part, "Values")
        if not by_age:
            _axis(meta, "Year of birth" if across == "cohort" else "Year", q.columns)
            for age, line in q.iterrows():
                _values(_add(values, "Axis", t=str(age)), line)
        else:
            _values(values, q.iloc[:, 0])
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
