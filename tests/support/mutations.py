"""Users' files with seeded damage. Each kind returns the words of a command that reads them."""

import re
import shutil

import openpyxl

from tests.support.models import CHAIN, SAMPLES

ODD_WORDS = [
    "", "0", "-1", "0.001", "1e-12", "7", "-250", "99999", "1e30", "1e999", "nan", "-inf", "1,5",
    "*", '"', '""', ";", "[", "x", "Ü", "\0", "YES", "12:61", "02/30/2020", "A" * 300,
]  # fmt: skip
ODD_VALUES = [
    "0", "-1", "1", "1e-9", "0.5", "40", "1e9", "1e308", "nan", "inf", "true", '""', '"all"', '"x"',
    '"3 furlongs"', '"0 m"', '"1/0"', "[]", "[0]", "[1, 1]", "[[1, 2], [3]]", '["Out"]', "{}",
    "2020-01-01",
]  # fmt: skip
DESIGN_FILES = [
    """[criteria]
min_cover = 3
max_depth = 20
min_velocity = 2
max_velocity = 12
max_fill = 0.9
max_drop = 4
min_drop = 0.1
level_step = 0.02
diameters = [12, 15, 18, 24, 30]
[cost]
units = "ft"
pipe = "10*D + 0.8*H"
manhole = "250 + H**2"
[conduits.AB]
keep = "levels"
[nodes.B]
ground = 108
""",
    """[storage]
sites = ["B", "C"]
cost = "500 + 2*V"
max_depth = 6
[nodes.Out]
max_flow = 8
[lift_stations]
sites = ["C"]
[whole_life]
interest = 0.04
""",
    """[risk]
damage = 20000
max_risk = 0.3
[friction]
manhole_loss = 0.3
[search]
routing = "lag"
[[storms]]
name = "small"
[[storms]]
name = "large"
scale = 1.5
surcharge = "below-rim"
freeboard = 0.5
""",
]
ENGINE_IN_BOUNDS = "[engine]\ntimeout = 5\nmax_rounds = 2\n"


def _rescaled(text, random):
    """What is still a number gets past the reader, and so tries the rest."""
    if not (numbers := list(re.finditer(r"(?<![\w.:/])\d+\.?\d*(?![\w:/])", text))):
        return text
    one, factor = random.choice(numbers), random.choice([-1, 0, 1e-4, 0.1, 0.9, 1.1, 10, 1e4])
    return f"{text[: one.start()]}{float(one[0]) * factor:g}{text[one.end() :]}"


def _garbled(text, random, word):
    """A few edits of words, of lines or of bytes."""
    for _ in range(random.choice([1, 1, 2, 3])):
        lines, words = text.splitlines(keepends=True), list(re.finditer(word, text))
        if not words:
            break
        one, line, place = random.choice(words), random.choice(lines), random.randrange(len(lines))
        before, after = text[: one.start()], text[one.end() :]
        edits = [
            *[before + random.choice(ODD_WORDS) + after] * 6,
            *[before + random.choice(words)[0] + after] * 3,
            *[_rescaled(text, random)] * 10,
            before + after.partition("\n")[1] + after.partition("\n")[2],
            "".join(lines[:place] + lines[place + 1 :]),
            "".join([*lines[:place], line, *lines[place:]]),
            before,
        ]
        text = random.choice(edits)
    return text


def _optimize(folder, source, settings=""):
    (config := folder / "design.toml").write_text(settings + ENGINE_IN_BOUNDS, "utf-8")
    return ["optimize", source, "-c", config, "-o", folder / "out.inp"]


def _chain(folder):
    (model := folder / "model.inp").write_text(CHAIN, "utf-8")
    return model


def model(folder, random):
    name = random.choice(["subdivision.inp", "loop_and_pond.inp", None])
    text = (SAMPLES / name).read_text("utf-8") if name else CHAIN
    text = re.sub(r"(?m)^;.*\n", "", text)
    (path := folder / "model.inp").write_text(_garbled(text, random, r"\S+"), "utf-8")
    return _optimize(folder, path)


def tables(folder, random):
    name = random.choice(["hec22", "streets"])
    source = shutil.copytree(SAMPLES / name, folder / name, copy_function=shutil.copyfile)
    table = random.choice(sorted(source.iterdir()))
    table.write_text(_garbled(table.read_text("utf-8"), random, r"[^,\n]+"), "utf-8")
    words = _optimize(folder, source, (SAMPLES / f"{name}.toml").read_text("utf-8"))
    return ["layout", *words[1:]] if name == "streets" else words


def workbook(folder, random):
    book = openpyxl.load_workbook(SAMPLES / "estate.xlsx")
    cells = [cell for sheet in book for row in sheet for cell in row if cell.value is not None]
    values = [None, 0, -1, 1e-9, 1e6, 1e300, True, "?", "=1/0", "#REF!", random.choice(cells).value]
    for cell in random.sample(cells, random.choice([1, 2])):
        cell.value = random.choice(values)
    book.save(path := folder / "estate.xlsx")
    return _optimize(folder, path, (SAMPLES / "estate.toml").read_text("utf-8"))


def design_file(folder, random):
    text = random.choice(DESIGN_FILES)
    if random.random() < 0.2:
        text = _garbled(text, random, r"[^\s,\[\]]+")
    elif random.random() < 0.5:
        text = _rescaled(text, random)
    else:
        value = random.choice(list(re.finditer(r"(?<= = ).*", text)))
        text = text[: value.start()] + random.choice(ODD_VALUES) + text[value.end() :]
    return _optimize(folder, _chain(folder), text + "\n")


def formula(folder, random):
    key, names = random.choice(
        [
            ("[cost]\npipe", "DH"),
            ("[cost]\nmanhole", "DH"),
            ("[criteria]\nmin_velocity", "DQ"),
            ("[criteria]\nmax_velocity", "DQ"),
            ("[criteria]\nmax_fill", "DQ"),
            ("[criteria]\nmin_slope", "DQ"),
            ("[criteria]\nwall_thickness", "D"),
            ('[storage]\nsites = "all"\ncost', "V"),
            ('[lift_stations]\nsites = "all"\ncost', "QH"),
        ]
    )
    shapes = [
        "({} + {})", "({} + {})", "({} * {})", "({} - {})", "({} / {})", "({} ** {})", "exp({})",
        "log({})", "sqrt({})", "-{}", "max({}, {})", "({} if {} < {} else 1)",
    ]  # fmt: skip

    def grown(depth):
        if depth == 0 or random.random() < 0.2:
            return random.choice([*names * 3, "0", "0.3", "1", "2", "50", "1e12"])
        return random.choice(shapes).format(*(grown(depth - 1) for _ in range(3)))

    text = grown(3)
    if random.random() < 0.15:
        cut = random.randrange(len(text))
        text = (
            text[:cut]
            + random.choice(["", "(", ",", "^", "[0]", ".x", "'", "1j"])
            + text[cut + 1 :]
        )
    return _optimize(folder, _chain(folder), f'{key} = "{text}"\n')


KINDS = (model, tables, workbook, design_file, formula)
