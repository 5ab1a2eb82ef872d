"""How far split age groups lie from the true single ages. See docs/methods/abridged.md."""

import numpy as np
from _harness import need_data

import mortlab

METHODS = ("karup-king", "sprague", "lagrange", "lagrange-karup-king")
BANDS = ((1, 4), (5, 14), (15, 39), (40, 89), (90, 99), (100, 109))
YEARS = (1950, 2019)


def main() -> None:
    true = mortlab.read(need_data() / "hmd" / "USA", years=YEARS)
    print("The mean absolute error of m in the USA, by age:")
    print(" " * 20 + "".join(f"{first}-{last}".rjust(9) for first, last in BANDS))
    for method in METHODS:
        split = mortlab.read(need_data() / "formats/hmd/USA.Deaths_5x1.txt", years=YEARS, split=method)
        errors = np.abs(split.m / true.m - 1)
        print(f"{method:<20}" + "".join(f"{errors[:, a : b + 1].mean():9.2%}" for a, b in BANDS))


if __name__ == "__main__":
    main()
